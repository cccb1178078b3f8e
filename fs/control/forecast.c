/* What a change of shape will do, and the space that a volume cannot use, as JSON. */
#include "control/request.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

#define MOST_NAMES 3

struct note {
    json_t *names;
    uint64_t bytes;
    unsigned count;
    char listed[768]; /* such as "400 MiB on node-04 and 100 MiB on node-03" */
};

static uint64_t bytes_of(const struct idle_space *idle, bool taken)
{
    return taken ? idle->taken : idle->unusable;
}

static struct note gather(const struct space_survey *survey, bool taken)
{
    struct note note = {.names = json_array()};
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        note.count += bytes_of(&survey->idle[slot], taken) > 0;
        note.bytes += bytes_of(&survey->idle[slot], taken);
    }
    unsigned shown = 0;
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        uint64_t bytes = bytes_of(&survey->idle[slot], taken);
        size_t length = strlen(note.listed);
        if (bytes == 0)
            continue;
        note.names = with_item(note.names, text_to_json(survey->names[slot]));
        if (++shown <= MOST_NAMES)
            snprintf(note.listed + length, sizeof note.listed - length, "%s%s on %s",
                     shown == 1            ? ""
                     : shown == note.count ? " and "
                                           : ", ",
                     BYTES(bytes), SHOWN(survey->names[slot]));
        else if (shown == note.count)
            snprintf(note.listed + length, sizeof note.listed - length, " and some on %u more",
                     note.count - MOST_NAMES);
    }
    return note;
}

static void explain_uneven(const struct space_survey *survey, const struct note *note,
                           struct problem *problem)
{
    unsigned margin =
        survey->survives > 0 ? survey->survives : (unsigned)smaller(larger(survey->margin, 1), 3);
    if (survey->survives > 0) {
        problem_set(problem, 0,
                    "%s cannot be used: to survive %u, data must lie on at least %u disks, and "
                    "the others are full by then",
                    note->listed, margin, margin + 1);
        problem_advise(problem, "It is used once %u disks are that large: see lrcfs add.",
                       margin + 1);
        return;
    }
    problem_set(problem, 0,
                "%s cannot be used: this code gives the nodes nearly even shares, and the smaller "
                "disks are full by then",
                note->listed);
    if (note->count > margin)
        problem_advise(problem,
                       "To use more of it, replace the smallest disks, or change to a code that "
                       "fills unequal ones: see lrcfs recode --dry-run --survive %u.",
                       margin);
    else
        problem_advise(problem, "To use it, replace the smallest disks: see lrcfs replace.");
}

static json_t *with_note(json_t *notes, const struct space_survey *survey, bool taken)
{
    struct note note = gather(survey, taken);
    struct problem problem;
    if (note.count == 0) {
        json_decref(note.names);
        return notes;
    }
    if (taken) {
        problem_set(&problem, 0, "about %s is taken by other files, or kept by the filesystem",
                    note.listed);
        problem_advise(&problem, "What you free there is used with no command.");
    } else {
        explain_uneven(survey, &note, &problem);
    }
    json_t *item = with_count(problem_to_json(&problem), "bytes", note.bytes);
    item = with_member(item, "kind", json_string(taken ? "taken" : "uneven"));
    return with_item(notes, with_member(item, "nodes", note.names));
}

json_t *unusable_space_to_json(const struct space_survey *survey)
{
    return with_note(with_note(json_array(), survey, false), survey, true);
}

static json_t *outlook_to_json(const struct outlook *outlook)
{
    json_t *object = with_name(json_object(), "code", outlook->code);
    object = with_member(object, "survive",
                         outlook->survives > 0 ? json_integer(outlook->survives) : json_null());
    object = with_count(object, "nodes", outlook->nodes);
    object = with_member(object, "margin", json_integer(outlook->margin));
    object = with_member(
        object, "domain_margin",
        outlook->domain_margin == NO_DOMAINS ? json_null() : json_integer(outlook->domain_margin));
    return with_count(object, "free_bytes", outlook->free);
}

json_t *forecast_to_json(const struct change_forecast *forecast)
{
    json_t *features = json_array();
    EACH_FEATURE (facts, forecast->features)
        features = with_item(features, feature_to_json(facts, false));
    struct space_survey survey = {forecast->after.survives, (unsigned)forecast->after.margin,
                                  .idle = forecast->idle};
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        survey.names[slot] = forecast->names[slot];

    json_t *object = with_member(json_object(), "before", outlook_to_json(&forecast->before));
    object = with_member(object, "after", outlook_to_json(&forecast->after));
    object = with_count(object, "bytes_read", forecast->bytes_read);
    object = with_count(object, "bytes_written", forecast->bytes_written);
    object = with_count(object, "bytes_recoded", forecast->bytes_recoded);
    object = with_count(object, "bytes_stored", forecast->bytes_stored);
    object = with_member(object, "unusable_space", unusable_space_to_json(&survey));
    return with_member(object, "features", features);
}
