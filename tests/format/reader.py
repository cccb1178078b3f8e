#!/usr/bin/python3
"""Prints a file of a volume, going by docs/format/ alone.

    reader.py PATH NODE...

It shares no code with lrcfs, so it shows that the specification is right and is enough.
"""

import hashlib
import sqlite3
import struct
import sys
from dataclasses import dataclass, field
from pathlib import Path

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

PAGE = BLOCK = 4096
CELL = BLOCK + 16


class Damaged(Exception):
    pass


def need(condition: object, what: str) -> None:
    if not condition:
        raise Damaged(what)


def sha256(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def read(path: Path, offset: int = 0, size: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            file.seek(offset)
            return file.read(size)
    except OSError:
        return b""


class Cursor:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, size: int) -> bytes:
        self.at += size
        need(self.at <= len(self.data), "a record ends early")
        return self.data[self.at - size : self.at]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def string(self) -> bytes:
        return self.take(self.number(2))

    def skip_roster(self) -> None:
        self.take(8)
        for _ in range(self.number(2)):
            self.take(6)
            for _ in range(3):
                self.string()

    def ranges_over(self, base: bytes) -> bytes:
        page = bytearray(base)
        while length := self.number(2):
            offset = self.number(2)
            page[offset : offset + length] = self.take(length)
        return bytes(page)


def read_label(node: Path) -> tuple[bytes, int]:
    """The volume's id and the node's slot."""
    both = read(node / "label")
    for half in both, both[len(both) // 2 :]:
        length = int.from_bytes(half[28:32], "little")
        if half[:8] == b"lrcfsLBL" and sha256(half[: length - 32]) == half[length - 32 : length]:
            need(half[24:28] == struct.pack("<I", 1), "an unknown version")
            body = Cursor(half[32:length])
            features = [body.string() for _ in range(3)]
            need(set(features[2].split(b",")) <= {b"", b"arrays", b"half"}, "an unknown feature")
            return half[8:24], body.number(2)
    raise Damaged(f"{node} has no label")


@dataclass
class State:
    forced: int
    position: tuple[int, int]
    head: bytes
    map_hash: bytes
    pages: int = 0
    overlay: dict[int, bytes] = field(default_factory=dict)


def read_record(log: bytes, offset: int) -> tuple[bytes, Cursor] | None:
    header = log[offset : offset + 160]
    body = log[offset + 160 : offset + 160 + int.from_bytes(header[44:48], "little")]
    sound = sha256(header[:128]) == header[128:] and sha256(body) == header[96:128]
    return (header, Cursor(body)) if sound and header[:8] == b"LRCFSLOG" else None


def open_state(header: bytes, body: Cursor) -> State:
    body.take(16)
    forced = body.number(1)
    body.take(32 * forced)
    state = State(forced, struct.unpack("<QQ", header[48:64]), header[64:96], body.take(32))
    body.take(12)
    body.skip_roster()
    state.pages = body.number(4)
    for _ in range(body.number(4)):
        page = body.number(4)
        body.take(8)
        state.overlay[page] = body.ranges_over(bytes(PAGE))
    return state


def apply_commit(state: State, header: bytes, body: Cursor) -> bool:
    position = struct.unpack("<QQ", header[48:64])
    if position != (state.position[0], state.position[1] + 1) or header[64:96] != state.head:
        return False
    state.position, state.head = position, header[128:]
    if body.number(1):
        body.skip_roster()
    state.pages = body.number(4)
    for _ in range(body.number(4)):
        page = body.number(4)
        state.overlay[page] = body.ranges_over(state.overlay[page] if body.number(1) else bytes(PAGE))
    return True


def read_state(node: Path) -> State | None:
    for path in sorted((node / "catalog").glob("log-*"), reverse=True):
        log, offset = read(path), 0
        if not (record := read_record(log, 0)):
            continue
        state = open_state(*record)
        if not path.name.startswith(f"log-{state.position[0]:016x}-"):
            continue
        while True:
            offset += -(-(160 + len(record[1].data)) // PAGE) * PAGE
            if not (record := read_record(log, offset)) or not apply_commit(state, *record):
                return state
    return None


def first_with_hash(paths: list[Path], wanted: bytes, offset: int = 0, size: int = -1) -> bytes:
    for path in paths:
        if sha256(data := read(path, offset, size)) == wanted:
            return data
    raise Damaged(f"no node has a good {paths[0].name}")


def read_catalog(nodes: list[Path]) -> sqlite3.Connection:
    states = [state for node in nodes if (state := read_state(node))]
    need(states, "no node has a log")
    state = max(states, key=lambda state: (state.forced, state.position))
    name = "map-" + state.map_hash[:16].hex()
    hashes = first_with_hash([node / "catalog" / name for node in nodes], state.map_hash)
    copies = [node / "catalog/pages" for node in nodes]
    database = sqlite3.connect(":memory:")
    database.deserialize(
        b"".join(
            state.overlay.get(page)
            or first_with_hash(copies, hashes[36 + 40 * page :][:32], PAGE * (page + 1), PAGE)
            for page in range(state.pages)
        )
    )
    return database


def members(points: bytes) -> list[int]:
    return [point for point in range(128) if points[point // 8] >> point % 8 & 1]


def solve(lines: list[list[int]], known: dict[int, int], wanted: int) -> int | None:
    """Gaussian elimination. An equation is its unknown points, as bits, and their sum."""
    equations: list[tuple[int, int]] = []

    def reduce(unknown: int, total: int) -> tuple[int, int]:
        for other, other_total in equations:
            if unknown & other & -other:
                unknown, total = unknown ^ other, total ^ other_total
        return unknown, total

    for line in lines:
        unknown = total = 0
        for point in line:
            unknown |= (point not in known) << point
            total ^= known.get(point, 0)
        if (equation := reduce(unknown, total))[0]:
            equations.append(equation)
    unknown, total = reduce(1 << wanted, 0)
    return None if unknown else total


class Object:
    def __init__(self, database: sqlite3.Connection, number: int, volume: bytes, nodes: dict[int, Path]):
        self.id, information, self.height, self.rows, gaps, self.slots, points, lines = database.execute(
            "SELECT id, information, height, object.row_count, gaps, nodes, points, lines FROM object"
            " JOIN layout ON layout.number = layout JOIN code ON code.number = code"
            " WHERE object.number = ?",
            (number,),
        ).fetchone()
        self.data_columns = members(information)
        self.gaps = [gap for (gap,) in struct.iter_unpack("<I", gaps)]
        self.lines = [members(lines[at : at + 16]) for at in range(0, len(lines), 16)]
        self.depth = 1
        if [] in self.lines:
            self.lines, self.depth = self.lines[:-2], len(self.lines[-1])
        need(self.depth * len(self.slots) == points, "a layout does not fit its code")
        self.cipher = AESGCM(bytes(a ^ b for a, b in zip(volume, self.id)))
        self.nodes = nodes
        for column in range(len(self.slots)):
            header = b"lrcfs-sh" + volume + self.id + sha256(lines) + information
            header += struct.pack("<HHHHI12x", column, len(self.slots), len(self.data_columns), self.height, BLOCK)
            header += self.tag(column, 2**64 - 1, header)
            need(self.read_shard(column, 0, 128) in (header, b""), "a header is not as specified")

    def tag(self, column: int, row: int, block: bytes) -> bytes:
        return self.cipher.encrypt(struct.pack("<IQ", column, row), b"", block)

    def read_shard(self, column: int, offset: int, size: int) -> bytes:
        node, name = self.nodes.get(self.slots[column]), self.id.hex()
        return read(node / f"shards/{name[0]}/{name}.{column:03}", offset, size) if node else b""

    def stored_block(self, column: int, row: int) -> bytes | None:
        cell = self.read_shard(column, 128 + CELL * row, CELL)
        return cell[:BLOCK] if cell[BLOCK:] == self.tag(column, row, cell[:BLOCK]) else None

    def block(self, column: int, start: int, height: int, index: int) -> bytes:
        if block := self.stored_block(column, start + index):
            return block
        band_height = height // self.depth
        band, codeword = divmod(index, band_height)
        known: dict[int, int] = {}
        for point in range(self.depth * len(self.slots)):
            if block := self.stored_block(point // self.depth, start + point % self.depth * band_height + codeword):
                known[point] = int.from_bytes(block, "little")
        if (total := solve(self.lines, known, column * self.depth + band)) is None:
            raise Damaged(f"row {start + index} of object {self.id.hex()} cannot be decoded")
        return total.to_bytes(BLOCK, "little")

    def read(self, address: int, length: int) -> bytes:
        width, data = BLOCK * len(self.data_columns), bytearray()
        while len(data) < length:
            position = (address + len(data)) // width
            run_start = max([0] + [gap + 1 for gap in self.gaps if gap < position])
            run_end = min([self.rows] + [gap for gap in self.gaps if gap >= position])
            start = position - (position - run_start) % self.height
            height = min(self.height, run_end - start)
            strip, offset = divmod(address + len(data) - start * width, BLOCK * height)
            data += self.block(self.data_columns[strip], start, height, offset // BLOCK)[offset % BLOCK :]
        return bytes(data[:length])


def read_file(path: bytes, directories: list[Path]) -> bytes:
    labels = {directory: read_label(directory) for directory in directories}
    volume = labels[directories[0]][0]
    nodes = {slot: directory for directory, (owner, slot) in labels.items() if owner == volume}
    database = read_catalog(list(nodes.values()))
    inode = 1
    for name in path.split(b"/"):
        entry = database.execute("SELECT inode FROM entry WHERE parent = ? AND name = ?", (inode, name)).fetchone()
        need(entry, "there is no such file")
        inode = entry[0]
    data = bytearray(database.execute("SELECT size FROM inode WHERE number = ?", (inode,)).fetchone()[0])
    extents = database.execute("SELECT stop, length, object, address FROM extent WHERE inode = ?", (inode,))
    for stop, length, number, address in extents.fetchall():
        if loose := database.execute("SELECT bytes FROM loose WHERE object = ?", (number,)).fetchone():
            data[stop - length : stop] = loose[0][address : address + length]
        else:
            data[stop - length : stop] = Object(database, number, volume, nodes).read(address, length)
    return bytes(data)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    try:
        sys.stdout.buffer.write(read_file(sys.argv[1].encode(), [Path(node) for node in sys.argv[2:]]))
    except Damaged as damage:
        sys.exit(f"reader.py: {damage}")
