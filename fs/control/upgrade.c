/* The request that gives a volume every feature of the format. */
#include "control/request.h"

json_t *feature_to_json(const struct feature_facts *facts, bool had)
{
    return json_pack("{sssssssb}", "name", facts->name, "summary", facts->summary, "shuts_out",
                     facts->last_without, "new", !had);
}

int request_upgrade(struct task *task)
{
    struct volume *volume = task->service->volume;
    unsigned had = volume_features(volume);
    int error = flag_at(task->request, "dry_run") ? 0 : volume_upgrade(volume, task->problem);
    if (error)
        return error;
    json_t *features = json_array();
    EACH_FEATURE (facts, ALL_FEATURES)
        features = with_item(features, feature_to_json(facts, had & facts->feature));
    return work_finish(task, 0, with_member(json_object(), "features", features));
}
