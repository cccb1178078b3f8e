/*
 * libec_blrc.so: libblrc behind Ceph's interface for erasure codes.
 *
 * This file only translates between Ceph's containers and ours; shards.c makes the decisions. An
 * OSD makes one Code for each placement group, and calls it once for each stripe.
 */
#include "ceph/interface.hpp"
#include "ceph/profile.h"

#include <algorithm>
#include <cerrno>
#include <mutex>
#include <string_view>

namespace blrc
{
namespace
{

/*
 * The series of Ceph on which `make check-ceph` has passed. Another may have other virtual
 * functions, as 20 has. debian/control and docs/ceph.md list them too.
 */
constexpr std::string_view tested_series[] = {"16", "18"};

/* Ceph's lrc plugin pads its chunks alike, so a pool can change from one plugin to the other. */
constexpr unsigned chunk_multiple = 32;
constexpr unsigned cache_line = 64;

int shard_of(int shard)
{
    return shard;
}

template <typename Value> int shard_of(const std::pair<const int, Value> &entry)
{
    return entry.first;
}

const char *value_of(const Profile &profile, const char *key)
{
    auto found = profile.find(key);
    return found == profile.end() ? nullptr : found->second.c_str();
}

/* Copies the chunk only if it is in several pieces. */
unsigned char *contiguous(Bytes &chunk)
{
    return reinterpret_cast<unsigned char *>(chunk.c_str());
}

/* Where the chunk of each shard lies, as blrc_plan_run takes it. */
using Symbols = unsigned char *[BLRC_MAX_POINTS];

/* Gives each of `shards` the next part of `memory`, from `offset` on, as its chunk. */
void slice(const ceph::bufferptr &memory, unsigned offset, blrc_set shards, unsigned chunk_size,
           Chunks &chunks, Symbols &symbols)
{
    auto *start = reinterpret_cast<unsigned char *>(const_cast<char *>(memory.c_str()));

    BLRC_EACH (shard, shards) {
        Bytes &chunk = chunks.try_emplace(chunks.end(), static_cast<int>(shard))->second;

        chunk.push_back(ceph::buffer::ptr_node::create(memory, offset, chunk_size));
        symbols[shard] = start + offset;
        offset += chunk_size;
    }
}

/*
 * Gives each of `shards` a chunk of undefined content. Allocation takes about as long as the XOR,
 * so they share one, and it is aligned here, since malloc is faster than posix_memalign.
 */
void allocate(blrc_set shards, unsigned chunk_size, Chunks &chunks, Symbols &symbols)
{
    ceph::bufferptr memory(
        ceph::buffer::create_malloc(blrc_set_count(shards) * chunk_size + cache_line));
    auto offset = static_cast<unsigned>(-reinterpret_cast<uintptr_t>(memory.c_str()) % cache_line);

    slice(memory, offset, shards, chunk_size, chunks, symbols);
}

/* Gives each of `shards` the next part of the stripe, with zeros beyond its end. */
void split(const Bytes &stripe, blrc_set shards, unsigned chunk_size, Chunks &chunks,
           Symbols &symbols)
{
    if (stripe.get_num_buffers() == 1 && stripe.length() == blrc_set_count(shards) * chunk_size)
        return slice(stripe.front(), 0, shards, chunk_size, chunks, symbols);

    auto rest = stripe.begin();
    BLRC_EACH (shard, shards) {
        Bytes &chunk = chunks.try_emplace(chunks.end(), static_cast<int>(shard))->second;

        rest.copy(std::min(chunk_size, rest.get_remaining()), chunk);
        if (chunk.length() < chunk_size)
            chunk.append_zero(chunk_size - chunk.length());
        symbols[shard] = contiguous(chunk);
    }
}

void keep_only(blrc_set shards, Chunks &chunks)
{
    for (auto entry = chunks.begin(); entry != chunks.end();) {
        bool kept = blrc_set_has(shards, static_cast<unsigned>(entry->first));
        entry = kept ? std::next(entry) : chunks.erase(entry);
    }
}

/* -EINVAL unless each of `shards` has a chunk of `chunk_size`. */
int locate(blrc_set shards, unsigned chunk_size, Chunks &chunks, Symbols &symbols)
{
    BLRC_EACH (shard, shards) {
        auto found = chunks.find(static_cast<int>(shard));

        if (found == chunks.end() || found->second.length() != chunk_size)
            return -EINVAL;
        symbols[shard] = contiguous(found->second);
    }
    return 0;
}

/* The stripes of an object all lack the same shards, so the last plan usually serves again. */
class LastPlan
{
  public:
    using Plan = std::shared_ptr<const blrc_plan>;

    int get(const blrc_shards &shards, blrc_set wanted, blrc_set in_hand, Plan &plan)
    {
        std::lock_guard<std::mutex> guard(lock);

        if (!last || !blrc_set_equal(wanted, last_wanted) ||
            !blrc_set_equal(in_hand, last_in_hand)) {
            blrc_plan *made;

            if (int error = blrc_shards_plan(&shards, wanted, in_hand, &made))
                return error;
            last.reset(made, blrc_plan_free);
            last_wanted = wanted;
            last_in_hand = in_hand;
        }
        plan = last;
        return 0;
    }

    void forget()
    {
        std::lock_guard<std::mutex> guard(lock);
        last.reset();
    }

  private:
    std::mutex lock;
    Plan last;
    blrc_set last_wanted{};
    blrc_set last_in_hand{};
};

class Code final : public ceph::ErasureCodeInterface
{
  public:
    explicit Code(std::string plugin_directory) : directory(std::move(plugin_directory))
    {
    }

    ~Code() override
    {
        blrc_shards_clear(&shards);
    }

    int init(Profile &given, std::ostream *complaints) override;
    int create_rule(const std::string &name, CrushWrapper &crush,
                    std::ostream *complaints) const override;
    int minimum_to_decode(const ShardSet &wanted, const ShardSet &available, Reads *reads) override;
    int minimum_to_decode_with_cost(const ShardSet &wanted, const std::map<int, int> &costs,
                                    ShardSet *reads) override;
    int encode(const ShardSet &wanted, const Bytes &stripe, Chunks *chunks) override;
    int encode_chunks(const ShardSet &wanted, Chunks *chunks) override;
    int decode(const ShardSet &wanted, const Chunks &in_hand, Chunks *decoded,
               int chunk_size) override;
    int decode_chunks(const ShardSet &wanted, const Chunks &in_hand, Chunks *decoded) override;
    int decode_concat(const Chunks &in_hand, Bytes *stripe) override;

    const Profile &get_profile() const override
    {
        return profile;
    }

    unsigned get_chunk_count() const override
    {
        return shards.count;
    }

    unsigned get_data_chunk_count() const override
    {
        return shards.data_count;
    }

    unsigned get_coding_chunk_count() const override
    {
        return shards.count - shards.data_count;
    }

    int get_sub_chunk_count() override
    {
        return 1;
    }

    unsigned get_chunk_size(unsigned stripe_size) const override
    {
        unsigned row = shards.data_count * chunk_multiple;
        return (stripe_size / row + (stripe_size % row != 0)) * chunk_multiple;
    }

    const std::vector<int> &get_chunk_mapping() const override
    {
        return no_mapping;
    }

  private:
    /* Returns false if the container names a shard that the code does not have. */
    template <typename Container> bool to_set(const Container &container, blrc_set &set) const
    {
        set = {};
        for (const auto &entry : container) {
            auto shard = static_cast<unsigned>(shard_of(entry));

            if (shard >= shards.count)
                return false;
            blrc_set_add(&set, shard);
        }
        return true;
    }

    int rebuild(blrc_set wanted, const Chunks &in_hand, Chunks &chunks);

    const std::string directory;
    const std::vector<int> no_mapping{};
    Profile profile;
    blrc_shards shards{};
    LastPlan last_plan;
};

/*
 * The monitor stores the profile as this leaves it. That fixes the points of the data for good, and
 * gives `ceph df` and the autoscaler the k and m from which they work out the footprint.
 */
int Code::init(Profile &given, std::ostream *complaints)
{
    for (const auto &entry : given) {
        if (!blrc_profile_knows(entry.first.c_str())) {
            *complaints << "blrc: a profile has no key '" << entry.first
                        << "'; the keys are code, data, k, m, stripe_unit and Ceph's crush-*";
            return -EINVAL;
        }
    }

    blrc_profile values = {value_of(given, "code"), value_of(given, "data"), value_of(given, "k"),
                           value_of(given, "m")};
    blrc_shards loaded;
    blrc_error reason;
    char data[BLRC_MAX_POINTS + 1];

    if (int error = blrc_profile_load(&values, &loaded, data, &reason)) {
        *complaints << "blrc: " << reason.text;
        return error;
    }
    last_plan.forget();
    blrc_shards_clear(&shards);
    shards = loaded;

    given["data"] = data;
    given["k"] = std::to_string(get_data_chunk_count());
    given["m"] = std::to_string(get_coding_chunk_count());
    profile = given;
    return 0;
}

/* The CRUSH map has no public interface. A Reed-Solomon code of this size wants the same rule. */
int Code::create_rule(const std::string &name, CrushWrapper &crush, std::ostream *complaints) const
{
    Profile stand_in = profile;
    std::shared_ptr<ceph::ErasureCodeInterface> jerasure;

    stand_in["plugin"] = "jerasure";
    stand_in["technique"] = "reed_sol_van";
    if (int error = ceph::ErasureCodePluginRegistry::singleton.factory(
            "jerasure", directory, stand_in, &jerasure, complaints))
        return error;
    return jerasure->create_rule(name, crush, complaints);
}

int Code::minimum_to_decode(const ShardSet &wanted, const ShardSet &available, Reads *reads)
{
    blrc_set wanted_set, available_set, chosen;

    if (!to_set(wanted, wanted_set) || !to_set(available, available_set))
        return -EINVAL;
    if (int error = blrc_shards_to_read(&shards, wanted_set, available_set, nullptr, &chosen))
        return error;
    BLRC_EACH (shard, chosen)
        (*reads)[static_cast<int>(shard)] = {{0, get_sub_chunk_count()}};
    return 0;
}

int Code::minimum_to_decode_with_cost(const ShardSet &wanted, const std::map<int, int> &costs,
                                      ShardSet *reads)
{
    blrc_set wanted_set, available, chosen;
    unsigned cost_of[BLRC_MAX_POINTS] = {};

    if (!to_set(wanted, wanted_set) || !to_set(costs, available))
        return -EINVAL;
    for (auto [shard, cost] : costs)
        cost_of[shard] = static_cast<unsigned>(std::max(cost, 0));
    if (int error = blrc_shards_to_read(&shards, wanted_set, available, cost_of, &chosen))
        return error;
    BLRC_EACH (shard, chosen)
        reads->insert(static_cast<int>(shard));
    return 0;
}

int Code::encode(const ShardSet &wanted, const Bytes &stripe, Chunks *chunks)
{
    unsigned chunk_size = get_chunk_size(stripe.length());
    blrc_set wanted_set;
    Symbols symbols;

    if (!to_set(wanted, wanted_set))
        return -EINVAL;
    chunks->clear();
    split(stripe, shards.data, chunk_size, *chunks, symbols);
    allocate(blrc_set_minus(shards.all, shards.data), chunk_size, *chunks, symbols);
    blrc_plan_run(shards.encoder, symbols, chunk_size);
    if (!blrc_set_equal(wanted_set, shards.all))
        keep_only(wanted_set, *chunks);
    return 0;
}

int Code::encode_chunks(const ShardSet & /* wanted */, Chunks *chunks)
{
    unsigned chunk_size = chunks->empty() ? 0 : chunks->begin()->second.length();
    Symbols symbols;

    if (int error = locate(shards.all, chunk_size, *chunks, symbols))
        return error;
    blrc_plan_run(shards.encoder, symbols, chunk_size);
    return 0;
}

/* Fills `chunks` with those of `wanted`. */
int Code::rebuild(blrc_set wanted, const Chunks &in_hand, Chunks &chunks)
{
    LastPlan::Plan plan;
    blrc_set in_hand_set;

    if (!to_set(in_hand, in_hand_set))
        return -EINVAL;
    chunks = in_hand;
    if (!blrc_set_empty(blrc_set_minus(wanted, in_hand_set))) {
        if (in_hand.empty())
            return -EIO;
        if (int error = last_plan.get(shards, wanted, in_hand_set, plan))
            return error;

        unsigned chunk_size = in_hand.begin()->second.length();
        Symbols symbols;

        if (int error = locate(blrc_plan_inputs(plan.get()), chunk_size, chunks, symbols))
            return error;
        allocate(blrc_plan_outputs(plan.get()), chunk_size, chunks, symbols);
        blrc_plan_run(plan.get(), symbols, chunk_size);
    }
    keep_only(wanted, chunks);
    return 0;
}

int Code::decode(const ShardSet &wanted, const Chunks &in_hand, Chunks *decoded,
                 int /* chunk_size */)
{
    blrc_set wanted_set;
    Chunks chunks;

    if (!to_set(wanted, wanted_set))
        return -EINVAL;
    if (int error = rebuild(wanted_set, in_hand, chunks))
        return error;
    *decoded = std::move(chunks);
    return 0;
}

/* The caller provides the memory, and every lost chunk that has some is filled in, wanted or not.
 */
int Code::decode_chunks(const ShardSet & /* wanted */, const Chunks &in_hand, Chunks *decoded)
{
    blrc_set places;
    Chunks chunks;

    if (!to_set(*decoded, places))
        return -EINVAL;
    if (int error = rebuild(places, in_hand, chunks))
        return error;
    for (auto &[shard, place] : *decoded) {
        if (in_hand.count(shard) != 0)
            continue;
        if (place.length() != chunks[shard].length())
            return -EINVAL;
        place.begin().copy_in(place.length(), chunks[shard]);
    }
    return 0;
}

int Code::decode_concat(const Chunks &in_hand, Bytes *stripe)
{
    Chunks chunks;

    if (int error = rebuild(shards.data, in_hand, chunks))
        return error;
    for (auto &entry : chunks)
        stripe->claim_append(entry.second);
    return 0;
}

class Plugin final : public ceph::ErasureCodePlugin
{
  public:
    int factory(const std::string &directory, Profile &profile,
                std::shared_ptr<ceph::ErasureCodeInterface> *code,
                std::ostream *complaints) override
    {
        auto made = std::make_shared<Code>(directory);

        if (int error = made->init(profile, complaints))
            return error;
        *code = std::move(made);
        return 0;
    }
};

/* Ceph puts this after "it claims to be", as its reason for not loading the plugin. */
std::string refusal(std::string_view series)
{
    std::string text = "untested with Ceph " + std::string(series) + ": use it with Ceph ";
    const char *separator = "";

    for (std::string_view tested : tested_series) {
        text.append(separator).append(tested);
        separator = " or ";
    }
    return text;
}

} // namespace
} // namespace blrc

const char *__erasure_code_version()
{
    const char *version = ceph_version_to_str();
    std::string_view series(version, strcspn(version, "."));

    for (std::string_view tested : blrc::tested_series) {
        if (series == tested)
            return version;
    }
    static const std::string refusal = blrc::refusal(series);
    return refusal.c_str();
}

int __erasure_code_init(const char *name, const char * /* directory */)
{
    auto *plugin = new blrc::Plugin;
    int error = ceph::ErasureCodePluginRegistry::singleton.add(name, plugin);

    if (error)
        delete plugin;
    return error;
}
