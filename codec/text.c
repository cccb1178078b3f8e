/*
 * Reads a geometry as people type or save it: one line of point numbers to a line of text.
 *
 * The reader can afford to be lenient. A geometry that has lost or gained a line, or a point on a
 * line, breaks an axiom, so whatever is skipped by mistake ends in a refusal and not in another
 * code.
 */
#include "code.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXCERPT_LENGTH 20

/* East Asian keyboards type forms of the ASCII characters that lie this far above them. */
#define FULL_WIDTH 0xfee0U

struct reader {
    unsigned text_line;
    unsigned title_line;           /* the last one skipped, or 0 */
    struct blrc_error title_fault; /* why the first title is no line of points */

    /* Point 128 is kept as 0 until it is known that the numbers start at 1. */
    bool seen_zero;
    bool seen_last;
    unsigned highest;

    struct blrc_set current;
    size_t line_count;
    struct blrc_set lines[BLRC_MAX_LINES];
    unsigned line_numbers[BLRC_MAX_LINES];
};

struct encoding {
    size_t width;
    bool big_endian;
};

/* Text starts with a byte-order mark or, nearly always, with a character below 256. */
static struct encoding detect_encoding(const unsigned char *bytes, size_t size)
{
    if (size >= 4 && bytes[0] == 0 && bytes[1] == 0)
        return (struct encoding){4, true};
    if (size >= 4 && bytes[2] == 0 && bytes[3] == 0)
        return (struct encoding){4, false};
    if (size >= 2 && (bytes[0] == 0 || (bytes[0] == 0xfe && bytes[1] == 0xff)))
        return (struct encoding){2, true};
    if (size >= 2 && (bytes[1] == 0 || (bytes[0] == 0xff && bytes[1] == 0xfe)))
        return (struct encoding){2, false};
    return (struct encoding){1, false};
}

/* A byte that starts no UTF-8 sequence is taken for Latin-1. */
static uint32_t next_character(const unsigned char *bytes, size_t size, struct encoding encoding,
                               size_t *position)
{
    const unsigned char *at = bytes + *position;
    uint32_t value = 0;

    for (size_t i = 0; i < encoding.width; i++)
        value = value << 8 | at[encoding.big_endian ? i : encoding.width - 1 - i];
    *position += encoding.width;
    if (encoding.width > 1 || value < 0xc2 || value > 0xef)
        return value;

    size_t more = value < 0xe0 ? 1 : 2;
    uint32_t decoded = value & (0x3fU >> more);
    for (size_t i = 1; i <= more; i++) {
        if (*position + i > size || (at[i] & 0xc0) != 0x80)
            return value;
        decoded = decoded << 6 | (at[i] & 0x3fU);
    }
    *position += more;
    return decoded;
}

/* Printable ASCII and newlines, so that the rest is simple and a refusal is safe to print. */
static char simplify(uint32_t character)
{
    switch (character) {
    case '\n':
    case '\r':
    case 0x2028: /* line separator */
        return '\n';
    case '\t':
    case '\f':
    case 0x1a:   /* the end of a DOS file */
    case 0xa0:   /* no-break space */
    case 0x2009: /* thin space */
    case 0x200b: /* zero-width space */
    case 0x202f: /* narrow no-break space */
    case 0x3000: /* ideographic space */
    case 0xfeff: /* byte-order mark */
        return ' ';
    default:
        if (character >= FULL_WIDTH + '!' && character <= FULL_WIDTH + '~')
            return (char)(character - FULL_WIDTH);
        return character >= ' ' && character <= '~' ? (char)character : '?';
    }
}

/* `text` has room for size + 1 characters. */
static int decode(const unsigned char *bytes, size_t size, char *text, struct blrc_error *error)
{
    struct encoding encoding = detect_encoding(bytes, size);
    uint32_t previous = 0;

    if (size % encoding.width != 0)
        return blrc_refuse(error, "this is not text, or it is cut off inside a character");
    for (size_t position = 0; position < size;) {
        uint32_t character = next_character(bytes, size, encoding, &position);

        if (character == 0)
            return blrc_refuse(error, "this is not text; save it as plain text or CSV");
        if (character != '\n' || previous != '\r')
            *text++ = simplify(character);
        previous = character;
    }
    *text = '\0';
    return 0;
}

#define DIGITS "0123456789"
#define BRACKETS "()[]{}"
#define SEPARATORS " ,;|\"'`" BRACKETS

/* Any number above the limit on points comes out as one more than the limit. */
static unsigned append_digit(unsigned number, char digit)
{
    number = number * 10 + (unsigned)(digit - '0');
    return number > BLRC_MAX_POINTS ? BLRC_MAX_POINTS + 1 : number;
}

/* A whole number, which a spreadsheet or NumPy may have saved as 12.0 or 1.200e+01. */
static bool parse_number(const char *word, size_t length, unsigned *number)
{
    size_t whole = strspn(word, DIGITS);
    const char *fraction = word + whole + (word[whole] == '.');
    size_t places = strspn(fraction, DIGITS);
    const char *end = fraction + places;
    unsigned exponent = 0;

    if (*end == 'e' || *end == 'E') {
        end += end[1] == '+' ? 2 : 1;
        if (strspn(end, DIGITS) == 0)
            return false;
        while (*end >= '0' && *end <= '9')
            exponent = append_digit(exponent, *end++);
    }

    *number = 0;
    for (size_t i = 0; i < whole; i++)
        *number = append_digit(*number, word[i]);
    for (size_t i = 0; i < exponent; i++)
        *number = append_digit(*number, i < places ? fraction[i] : '0');
    return whole > 0 && end == word + length &&
           (places <= exponent || strspn(fraction + exponent, "0") == places - exponent);
}

static int excerpt(size_t length)
{
    return length < EXCERPT_LENGTH ? (int)length : EXCERPT_LENGTH;
}

static int check_words(const char *row, unsigned text_line, struct blrc_error *error)
{
    for (row += strspn(row, SEPARATORS); *row != '\0'; row += strspn(row, SEPARATORS)) {
        size_t length = strcspn(row, SEPARATORS);
        unsigned number;

        if (!parse_number(row, length, &number))
            return blrc_refuse(error,
                               "line %u: \"%.*s\" is not a point number; write whole numbers, and "
                               "put # before a comment",
                               text_line, excerpt(length), row);
        row += length;
    }
    return 0;
}

static int add_point(struct reader *reader, const char *word, size_t length,
                     struct blrc_error *error)
{
    unsigned point = 0;

    parse_number(word, length, &point);
    reader->seen_zero = reader->seen_zero || point == 0;
    reader->seen_last = reader->seen_last || point == BLRC_MAX_POINTS;
    if (point > BLRC_MAX_POINTS || (reader->seen_zero && reader->seen_last))
        return blrc_refuse(error,
                           "line %u: point %.*s is past the limit of %d points, numbered from 0 or "
                           "from 1",
                           reader->text_line, excerpt(length), word, BLRC_MAX_POINTS);
    if (blrc_set_has(reader->current, point % BLRC_MAX_POINTS))
        return blrc_refuse(error, "line %u holds point %u twice; list each point of a line once",
                           reader->text_line, point);
    blrc_set_add(&reader->current, point % BLRC_MAX_POINTS);
    if (point > reader->highest)
        reader->highest = point;
    return 0;
}

static int end_line(struct reader *reader, struct blrc_error *error)
{
    if (blrc_set_empty(reader->current))
        return 0;
    if (reader->line_count == BLRC_MAX_LINES)
        return blrc_refuse(error, "line %u: no geometry on %d points has more than %d lines",
                           reader->text_line, BLRC_MAX_POINTS, BLRC_MAX_LINES);
    reader->lines[reader->line_count] = reader->current;
    reader->line_numbers[reader->line_count++] = reader->text_line;
    reader->current = (struct blrc_set){0};
    return 0;
}

/* A bracket ends a line as well, so that a list of lists may stand on one line of text. */
static int read_numbers(struct reader *reader, const char *row, struct blrc_error *error)
{
    int result = 0;

    while (result == 0 && *row != '\0') {
        size_t length = strcspn(row, SEPARATORS);

        if (length > 0)
            result = add_point(reader, row, length, error);
        else if (strchr(BRACKETS, *row) != NULL)
            result = end_line(reader, error);
        row += length > 0 ? length : 1;
    }
    return result < 0 ? result : end_line(reader, error);
}

/* Anything but numbers is a title above the first line of points, and a fault below it. */
static int read_row(struct reader *reader, char *row, struct blrc_error *error)
{
    row[strcspn(row, "#")] = '\0';
    if (check_words(row, reader->text_line, NULL) == 0)
        return read_numbers(reader, row, error);
    if (reader->line_count > 0)
        return check_words(row, reader->text_line, error);
    if (reader->title_line == 0)
        check_words(row, reader->text_line, &reader->title_fault);
    reader->title_line = reader->text_line;
    return 0;
}

static int read_rows(struct reader *reader, char *text, struct blrc_error *error)
{
    int result = 0;

    while (result == 0 && text != NULL) {
        reader->text_line++;
        result = read_row(reader, strsep(&text, "\n"), error);
    }
    if (result < 0 || reader->line_count > 0)
        return result;
    if (reader->title_line != 0)
        return blrc_refuse(error, "%s", reader->title_fault.text);
    return blrc_refuse(error, "there are no points; write each line of the geometry as its point "
                              "numbers, such as 0 1 2");
}

static struct blrc_set shift_down(struct blrc_set line)
{
    struct blrc_set shifted = {0};

    BLRC_EACH (point, line)
        blrc_set_add(&shifted, (point + BLRC_MAX_POINTS - 1) % BLRC_MAX_POINTS);
    return shifted;
}

/* Lines go by their place in the file, unless several share one. Then they are counted from 1. */
static void number_lines(struct reader *reader)
{
    bool shared = false;

    for (size_t line = 1; line < reader->line_count; line++)
        shared = shared || reader->line_numbers[line] == reader->line_numbers[line - 1];
    for (unsigned line = 0; shared && line < reader->line_count; line++)
        reader->line_numbers[line] = line + 1;
}

static int make_code(struct reader *reader, struct blrc_code **code, struct blrc_error *error)
{
    struct blrc_geometry geometry = {
        .points = reader->highest + (reader->seen_zero ? 1 : 0),
        .line_count = reader->line_count,
        .lines = reader->lines,
        .first_point = reader->seen_zero ? 0 : 1,
        .line_numbers = reader->line_numbers,
    };

    for (size_t line = 0; !reader->seen_zero && line < reader->line_count; line++)
        reader->lines[line] = shift_down(reader->lines[line]);
    number_lines(reader);

    int result = blrc_code_from_geometry(&geometry, code, error);
    if (result == -EINVAL && error != NULL && reader->title_line != 0) {
        size_t used = strlen(error->text);

        snprintf(error->text + used, sizeof error->text - used, " (line %u was taken for a title)",
                 reader->title_line);
    }
    return result;
}

int blrc_code_from_text(const void *text, size_t size, struct blrc_code **code,
                        struct blrc_error *error)
{
    if (size > BLRC_MAX_TEXT)
        return blrc_refuse(error, "this is over %d MiB, which no geometry of up to %d points needs",
                           BLRC_MAX_TEXT >> 20, BLRC_MAX_POINTS);

    struct reader *reader = calloc(1, sizeof *reader);
    char *decoded = calloc(size + 1, 1);
    if (reader == NULL || decoded == NULL) {
        free(reader);
        free(decoded);
        return blrc_out_of_memory(error);
    }

    int result = decode(text, size, decoded, error);
    if (result == 0)
        result = read_rows(reader, decoded, error);
    if (result == 0)
        result = make_code(reader, code, error);
    free(reader);
    free(decoded);
    return result;
}
