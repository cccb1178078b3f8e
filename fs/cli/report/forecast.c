/* What a change of shape will do. */
#include "cli/report/report.h"

#include <inttypes.h>

static void print_shape(FILE *out, const json_t *outlook)
{
    fprintf(out, "%s on %" PRIu64 " nodes", SHOWN(NAME_AT(outlook, "code")),
            count_at(outlook, "nodes"));
}

static void print_moves(FILE *out, const json_t *forecast)
{
    uint64_t written = count_at(forecast, "bytes_written");
    uint64_t recoded = count_at(forecast, "bytes_recoded");
    print_label(out, "moves");
    if (written == 0) {
        fputs("nothing\n", out);
        return;
    }
    fprintf(out, "about %s of shards, by reading %s; the nodes hold %s\n", BYTES(written),
            BYTES(count_at(forecast, "bytes_read")), BYTES(count_at(forecast, "bytes_stored")));
    if (recoded > 0) {
        print_label(out, "");
        fprintf(out, "%s of data is coded anew\n", BYTES(recoded));
    }
}

static void print_margin(FILE *out, const json_t *before, const json_t *after, const char *key,
                         const char *unit)
{
    uint64_t margin = count_at(after, key);
    if (margin == 0)
        fprintf(out, "%sdoes not survive the loss of a %s%s", style(STYLE_BAD), unit,
                style(STYLE_PLAIN));
    else
        fprintf(out, "survives the loss of any %" PRIu64 " %s%s", margin, unit, plural(margin));
    if (!json_is_integer(json_object_get(before, key)))
        fputc('\n', out);
    else if (count_at(before, key) == margin)
        fputs(", as now\n", out);
    else
        fprintf(out, ", %s from %" PRIu64 "\n", margin > count_at(before, key) ? "up" : "down",
                count_at(before, key));
}

void print_forecast(FILE *out, const json_t *forecast)
{
    const json_t *before = json_object_get(forecast, "before");
    const json_t *after = json_object_get(forecast, "after");
    print_label(out, "plan");
    if (count_at(before, "nodes") == count_at(after, "nodes") &&
        text_is(before, "code", text_at(after, "code"))) {
        fputs("stay with ", out);
    } else {
        fputs("from ", out);
        print_shape(out, before);
        fputs(" to ", out);
    }
    print_shape(out, after);
    fputc('\n', out);
    print_moves(out, forecast);
    print_label(out, "room");
    fprintf(out, "%s free now, and about %s afterwards\n", BYTES(count_at(before, "free_bytes")),
            BYTES(count_at(after, "free_bytes")));
    print_unusable_space(out, forecast);
    print_label(out, "then");
    print_margin(out, before, after, "margin", "node");
    if (json_is_integer(json_object_get(after, "domain_margin"))) {
        print_label(out, "");
        print_margin(out, before, after, "domain_margin", "whole failure domain");
    }
    EACH_AT (feature, forecast, "features") {
        print_label(out, "enables");
        fprintf(out, "the feature \"%s\", for good: lrcfs %s can then not open it\n",
                SHOWN(text_at(feature, "name")), SHOWN(text_at(feature, "shuts_out")));
    }
    fputc('\n', out);
}
