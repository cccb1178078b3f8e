#include "control/request.h"

#include "base/text.h"
#include "volume/tree/tree.h"

#include <string.h>

int look_up_path(struct volume *volume, const char *path, struct stat *attributes,
                 struct problem *problem)
{
    int error = tree_get_attributes(volume, ROOT_INODE, attributes);
    for (const char *rest = path + strspn(path, "/"); !error && *rest; rest += strspn(rest, "/")) {
        char name[NAME_MAX + 1];
        size_t length = strcspn(rest, "/");
        snprintf(name, sizeof(name), "%.*s", (int)length, rest);
        if (length > NAME_MAX || !S_ISDIR(attributes->st_mode))
            error = length > NAME_MAX ? -ENAMETOOLONG : -ENOTDIR;
        else
            error = tree_lookup(volume, attributes->st_ino, name, false, attributes);
        rest += length;
    }
    if (error) {
        problem_set(problem, error, "cannot find %s in the volume: %s", SHOWN(path),
                    strerror(-error));
        problem_advise(problem, "The path starts at the volume's root, and follows no links.");
    }
    return error;
}

static json_t *shard_to_json(const struct shard_place *shard)
{
    json_t *object = with_name(json_object(), "node", shard->node);
    object = with_count(with_name(object, "path", shard->path), "point", shard->point);
    return with_member(object, "role", json_string(shard->data ? "data" : "parity"));
}

static int note_object(void *context, const struct object_place *place)
{
    char id[ID_TEXT_SIZE];
    json_t *shards = json_array();
    for (unsigned i = 0; i < place->shard_count; i++)
        shards = with_item(shards, shard_to_json(&place->shards[i]));
    json_t *object = json_pack("{sssb}", "id", id_format(&place->id, id), "shared", place->shared);
    object = with_count(with_name(object, "code", place->code_name), "bytes", place->bytes);
    return json_array_append_new(context, with_member(object, "shards", shards)) ? -ENOMEM : 0;
}

int request_where(struct task *task)
{
    const char *path = NAME_AT(task->request, "path");
    struct stat attributes;
    int error = look_up_path(task->service->volume, path, &attributes, task->problem);
    if (error)
        return error;
    if (!S_ISREG(attributes.st_mode)) {
        problem_set(task->problem, 0, "%s is no regular file, so it has no shards",
                    SHOWN(path[0] ? path : "/"));
        problem_advise(task->problem, "Names, links and attributes are kept on every node.");
        return -EINVAL;
    }
    json_t *objects = json_array();
    error = objects ? volume_where(task->service->volume, attributes.st_ino, note_object, objects,
                                   task->problem)
                    : -ENOMEM;
    for (size_t i = 0; !error && i < json_array_size(objects); i++)
        error = task_list(task, "objects", json_incref(json_array_get(objects, i)));
    json_decref(objects);
    task->result = with_name(json_object(), "path", path + strspn(path, "/"));
    task->result = with_count(task->result, "size", (uint64_t)attributes.st_size);
    return error;
}
