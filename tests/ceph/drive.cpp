/*
 * Calls erasure-code plugins as an OSD would. PLUGINS is a folder of them, and a PROFILE is one
 * argument with words of the form KEY=VALUE.
 *
 *     drive PLUGINS profile PROFILE        prints it as a monitor would store it
 *     drive PLUGINS every PROFILE          every loss, against the rank; prints how many decode
 *     drive PLUGINS sample PROFILE TIMES   random losses of each size, against the rank
 *     drive PLUGINS survive PROFILE LOST   every loss of so many must decode
 *     drive PLUGINS reads PROFILE          the most reads for one shard, and for one degraded read
 *     drive PLUGINS edges PROFILE          odd sizes, chunks in pieces, costs and wrong arguments
 *     drive PLUGINS chunks PROFILE         prints the chunks of a small stripe in hexadecimal
 *     drive PLUGINS kept PROFILE CHUNK...  decodes such chunks, and encodes them again
 *     drive PLUGINS speed PROFILE OTHER    compares the two encoders, as JSON
 */
#include "ceph/daemon.hpp"

#include <algorithm>
#include <bitset>
#include <ctime>
#include <iostream>

namespace
{
using blrc::Bytes;
using blrc::Chunks;
using blrc::ShardSet;
using Arguments = std::vector<std::string>;

constexpr unsigned small_chunk = 32;
constexpr unsigned usual_chunk = 4096;

unsigned next_random()
{
    static uint64_t state = 1;

    state = state * 6364136223846793005U + 1442695040888963407U;
    return static_cast<unsigned>(state >> 33);
}

Bytes random_bytes(unsigned size)
{
    ceph::bufferptr memory(ceph::buffer::create_page_aligned(size));
    Bytes bytes;

    std::generate_n(memory.c_str(), size, next_random);
    bytes.push_back(memory);
    return bytes;
}

ShardSet first(unsigned count)
{
    ShardSet shards;

    for (unsigned shard = 0; shard < count; shard++)
        shards.insert(static_cast<int>(shard));
    return shards;
}

ShardSet without(ShardSet shards, const ShardSet &lost)
{
    for (int shard : lost)
        shards.erase(shard);
    return shards;
}

/* An encoded stripe, on which losses are tried. */
struct Stripe {
    Code code;
    ShardSet all, data;
    Bytes bytes;
    Chunks chunks;

    Stripe(const Code &its_code, const Bytes &content)
        : code(its_code), all(first(code->get_chunk_count())),
          data(first(code->get_data_chunk_count())), bytes(content)
    {
        require(code->encode(all, bytes, &chunks) == 0, "encode failed");
    }

    explicit Stripe(const Code &its_code)
        : Stripe(its_code, random_bytes(its_code->get_data_chunk_count() * small_chunk))
    {
    }

    /* Returns the number of shards read, or 0 if the plugin gives up. Wrong bytes are an error. */
    size_t fetch(const ShardSet &wanted, const ShardSet &lost) const
    {
        blrc::Reads reads, again;
        ShardSet read;
        Chunks in_hand, decoded;
        Bytes whole;

        if (int error = code->minimum_to_decode(wanted, without(all, lost), &reads)) {
            require(error == -EIO, "a loss gives another error than EIO");
            return 0;
        }
        for (const auto &[shard, runs] : reads) {
            require(lost.count(shard) == 0, "a lost shard is to be read");
            require(runs == decltype(runs){{0, 1}}, "a part of a chunk is to be read");
            read.insert(shard);
            in_hand[shard] = chunks.at(shard);
        }
        /* An OSD asks again with what it has read, and aborts if that is not enough. */
        require(code->minimum_to_decode(wanted, read, &again) == 0, "the reads are not enough");
        if (wanted == data) {
            require(code->decode_concat(in_hand, &whole) == 0, "decode_concat failed");
            require(whole.contents_equal(bytes), "the stripe is decoded wrongly");
            return read.size();
        }
        require(code->decode(wanted, in_hand, &decoded, small_chunk) == 0, "decode failed");
        for (int shard : wanted)
            require(decoded[shard].contents_equal(chunks.at(shard)), "a chunk is decoded wrongly");
        return read.size();
    }
};

/* The chunks of random data, as vectors of bits, obey just the relations that the code imposes. */
class Span
{
  public:
    /* Returns whether the chunk was outside the span. */
    bool add(const Bytes &chunk)
    {
        std::bitset<8 * small_chunk> vector;

        chunk.begin().copy(small_chunk, reinterpret_cast<char *>(&vector));
        for (const auto &[pivot, other] : basis) {
            if (vector[pivot])
                vector ^= other;
        }
        for (size_t pivot = 0; vector.any(); pivot++) {
            if (vector[pivot]) {
                basis.emplace_back(pivot, vector);
                return true;
            }
        }
        return false;
    }

    size_t rank() const
    {
        return basis.size();
    }

  private:
    std::vector<std::pair<size_t, std::bitset<8 * small_chunk>>> basis;
};

/* Tries a client's read, and the recovery of one lost shard. Returns whether the data survives. */
bool check_against_rank(const Stripe &stripe, const ShardSet &lost)
{
    size_t k = stripe.data.size();
    Span left;

    for (const auto &[shard, chunk] : stripe.chunks) {
        if (lost.count(shard) == 0)
            left.add(chunk);
    }

    bool survives = left.rank() == k;
    require(stripe.fetch(stripe.data, lost) == (survives ? k : 0),
            "a read does not take k shards exactly where the rank allows it");
    if (!lost.empty()) {
        int shard = *std::next(lost.begin(), static_cast<long>(next_random() % lost.size()));
        bool determined = !left.add(stripe.chunks.at(shard));
        size_t reads = stripe.fetch({shard}, lost);

        require((reads > 0) == determined, "recovery disagrees with the rank");
        require(reads <= k, "recovery reads more than k shards");
    }
    return survives;
}

/* Visits `lost` together with each choice of `more` shards below `end`. */
template <typename Visit> void each_loss(ShardSet &lost, int end, int more, const Visit &visit)
{
    if (more == 0)
        return visit();
    for (int shard = more - 1; shard < end; shard++) {
        lost.insert(shard);
        each_loss(lost, shard, more - 1, visit);
        lost.erase(shard);
    }
}

void check_every_loss(const Stripe &stripe)
{
    int n = static_cast<int>(stripe.all.size());
    ShardSet lost;

    for (int count = 0; count <= n; count++) {
        unsigned long decoded = 0;

        each_loss(lost, n, count, [&] { decoded += check_against_rank(stripe, lost); });
        std::cout << count << ' ' << decoded << '\n';
    }
}

/* Loses one shard after another, in so many random orders. */
void check_sample(const Stripe &stripe, int orders)
{
    for (int order = 0; order < orders; order++) {
        for (ShardSet lost; lost.size() < stripe.all.size();) {
            if (lost.insert(static_cast<int>(next_random() % stripe.all.size())).second)
                check_against_rank(stripe, lost);
        }
    }
}

void check_survival(const Stripe &stripe, int count)
{
    ShardSet lost;

    each_loss(lost, static_cast<int>(stripe.all.size()), count, [&] {
        require(stripe.fetch(stripe.data, lost) > 0, "a loss makes the data unreadable");
        require(stripe.fetch(lost, lost) > 0, "a loss is not recovered");
        for (int shard : lost)
            require(stripe.fetch({shard}, lost) > 0, "one shard of a loss is not recovered");
    });
}

/* Prints the most reads to recover a shard, the same with a helper lost too, and for a read. */
void count_reads(const Stripe &stripe)
{
    size_t alone = 0, hindered = 0, degraded = 0;

    for (int shard : stripe.all) {
        blrc::Reads helpers;

        alone = std::max(alone, stripe.fetch({shard}, {shard}));
        degraded = std::max(degraded, stripe.fetch(stripe.data, {shard}));
        require(stripe.code->minimum_to_decode({shard}, without(stripe.all, {shard}), &helpers) ==
                    0,
                "a shard is not recovered");
        for (const auto &helper : helpers) {
            size_t reads = stripe.fetch({shard}, {shard, helper.first});

            require(reads > 0, "a shard is not recovered without a helper");
            hindered = std::max(hindered, reads);
        }
    }
    std::cout << alone << ' ' << hindered << ' ' << degraded << '\n';
}

Bytes in_pieces(const Bytes &bytes)
{
    Bytes pieces;

    for (auto rest = bytes.begin(); rest.get_remaining() > 0;) {
        ceph::bufferptr piece;

        rest.copy_deep(std::min(1 + next_random() % 50, rest.get_remaining()), piece);
        pieces.push_back(piece);
    }
    return pieces;
}

void check_sizes(const Code &code)
{
    unsigned k = code->get_data_chunk_count();

    require(code->get_chunk_size(k * usual_chunk) == usual_chunk, "a full stripe is padded");
    for (unsigned size : {0U, 1U, k * small_chunk - 1, k * small_chunk + 1, k * usual_chunk}) {
        Bytes padded = random_bytes(size);
        Stripe stripe(code, in_pieces(padded));

        padded.append_zero(k * code->get_chunk_size(size) - size);
        stripe.bytes = padded;
        for (auto &entry : stripe.chunks)
            entry.second = in_pieces(entry.second);
        require(stripe.fetch(stripe.data, {0, 1}) == k, "a stripe of an odd size is lost");
    }
}

void check_costs(const Stripe &stripe)
{
    std::map<int, int> costs;
    ShardSet usual, other;

    for (int shard : without(stripe.all, {0}))
        costs[shard] = 1;
    require(stripe.code->minimum_to_decode_with_cost({0}, costs, &usual) == 0, "no line is found");
    costs[*usual.begin()] = 100;
    require(stripe.code->minimum_to_decode_with_cost({0}, costs, &other) == 0 &&
                other.size() == usual.size() && without(other, usual) == other,
            "a costly helper is not avoided by another line");
}

/* These two calls work on memory that the caller provides. */
void check_in_place(const Stripe &stripe)
{
    Chunks places, in_hand = stripe.chunks;

    for (const auto &[shard, chunk] : stripe.chunks)
        places[shard] = stripe.data.count(shard) != 0 ? chunk : random_bytes(small_chunk);
    require(stripe.code->encode_chunks(stripe.all, &places) == 0 && places == stripe.chunks,
            "encode_chunks gives other chunks than encode");
    for (int shard : {0, *stripe.all.rbegin()}) {
        in_hand.erase(shard);
        places[shard] = random_bytes(small_chunk);
    }
    require(stripe.code->decode_chunks({0}, in_hand, &places) == 0 && places == stripe.chunks,
            "decode_chunks does not fill in the lost chunks");
    require(stripe.code->encode_chunks(stripe.all, &in_hand) == -EINVAL,
            "encode_chunks does without a chunk");
}

void check_wrong_arguments(const Stripe &stripe)
{
    const Code &code = stripe.code;
    Chunks chunks, uneven = stripe.chunks;
    blrc::Reads reads;
    Bytes whole;

    for (int stray : {-1, static_cast<int>(stripe.all.size()), 1000}) {
        require(code->minimum_to_decode({stray}, stripe.all, &reads) == -EINVAL &&
                    code->minimum_to_decode({0}, {stray}, &reads) == -EINVAL &&
                    code->encode({stray}, stripe.bytes, &chunks) == -EINVAL &&
                    code->decode({stray}, stripe.chunks, &chunks, small_chunk) == -EINVAL,
                "a shard that does not exist is accepted");
    }
    require(code->decode_concat({}, &whole) == -EIO, "a stripe is decoded from nothing");
    uneven.erase(0);
    uneven[1].append('x');
    require(code->decode_concat(uneven, &whole) == -EINVAL, "uneven chunks are accepted");
    require(code->encode({1}, stripe.bytes, &chunks) == 0 && chunks.size() == 1 &&
                chunks[1].contents_equal(stripe.chunks.at(1)),
            "encode does not give just what is wanted");
}

std::string to_hexadecimal(const Bytes &bytes)
{
    std::string text;

    for (unsigned char byte : bytes.to_str())
        text += {"0123456789abcdef"[byte / 16], "0123456789abcdef"[byte % 16]};
    return text;
}

void check_kept(const Code &code, const Arguments &kept)
{
    Chunks chunks;
    Bytes bytes;

    require(kept.size() == code->get_chunk_count(), "the number of shards has changed");
    for (unsigned shard = 0; shard < kept.size(); shard++) {
        Bytes &chunk = chunks[static_cast<int>(shard)];

        for (size_t i = 0; i < kept[shard].size(); i += 2)
            chunk.append(static_cast<char>(std::stoi(kept[shard].substr(i, 2), nullptr, 16)));
        if (shard < code->get_data_chunk_count())
            bytes.append(chunk);
    }

    Stripe stripe(code, bytes);
    require(stripe.chunks == chunks, "the same data gives other chunks");
    stripe.chunks = chunks;
    check_survival(stripe, 1);
}

/* The processor time for a stripe, in microseconds, with one call for each as an OSD makes them. */
double time_encoding(const Code &code, const Bytes &object)
{
    unsigned width = code->get_data_chunk_count() * usual_chunk;
    ShardSet all = first(code->get_chunk_count());
    std::clock_t start = std::clock();
    unsigned stripes = 0;

    while (std::clock() - start < CLOCKS_PER_SEC / 500) {
        for (unsigned offset = 0; offset + width <= object.length(); offset += width, stripes++) {
            Bytes stripe;
            Chunks chunks;

            stripe.substr_of(object, offset, width);
            require(code->encode(all, stripe, &chunks) == 0, "encode failed");
        }
    }
    return 1e6 * static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC / stripes;
}

double median(const std::multiset<double> &figures)
{
    return *std::next(figures.begin(), static_cast<long>(figures.size() / 2));
}

/* Each ratio is of two short turns that follow each other, and so meet the same load. */
void compare_speed(const Code &code, const Code &other)
{
    Bytes object = random_bytes(1 << 20);
    std::multiset<double> times, other_times, ratios;

    require(code->get_chunk_count() == other->get_chunk_count() &&
                code->get_data_chunk_count() == other->get_data_chunk_count(),
            "the codes differ in n or k");
    for (int round = 0; round < 101; round++) {
        double time = time_encoding(code, object);
        double other_time = time_encoding(other, object);

        times.insert(time);
        other_times.insert(other_time);
        ratios.insert(other_time / time);
    }
    std::cout << "{\"microseconds\": " << median(times)
              << ", \"other_microseconds\": " << median(other_times)
              << ", \"ratio\": " << median(ratios) << "}\n";
}

void run(const std::string &directory, const std::string &verb, const Code &code,
         const Arguments &rest)
{
    if (verb == "profile") {
        for (const auto &[key, value] : code->get_profile())
            std::cout << key << '=' << value << '\n';
    } else if (verb == "every") {
        check_every_loss(Stripe(code));
    } else if (verb == "sample") {
        check_sample(Stripe(code), std::stoi(rest.at(0)));
    } else if (verb == "survive") {
        check_survival(Stripe(code), std::stoi(rest.at(0)));
    } else if (verb == "reads") {
        count_reads(Stripe(code));
    } else if (verb == "edges") {
        check_sizes(code);
        check_costs(Stripe(code));
        check_in_place(Stripe(code));
        check_wrong_arguments(Stripe(code));
    } else if (verb == "chunks") {
        for (const auto &entry : Stripe(code).chunks)
            std::cout << to_hexadecimal(entry.second) << '\n';
    } else if (verb == "kept") {
        check_kept(code, rest);
    } else {
        require(verb == "speed", "there is no such verb");
        compare_speed(code, make_code(directory, rest.at(0)));
    }
}

} // namespace

int main(int count, char *words[])
{
    try {
        require(count >= 4, "usage: drive PLUGINS VERB PROFILE [ARGUMENT...]");
        start_daemon();
        run(words[1], words[2], make_code(words[1], words[3]), Arguments(words + 4, words + count));
    } catch (const std::exception &failure) {
        std::cerr << "drive: " << failure.what() << '\n';
        return 1;
    }
    return 0;
}
