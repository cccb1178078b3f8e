/*
 * What Ceph and an erasure-code plugin expect of each other, in the series that plugin.cpp lists.
 *
 * No package of Ceph installs its own declarations, so these describe the binary interface. Two
 * things are fixed. The virtual functions are in the order of the table in Ceph's
 * libec_jerasure.so, with which tests/ceph/plugin.bats compares them. The names in namespace ceph
 * are part of the symbols that the daemons export.
 */
#ifndef BLRC_CEPH_INTERFACE_HPP
#define BLRC_CEPH_INTERFACE_HPP

#include <rados/buffer.h>

#include <map>
#include <memory>
#include <ostream>
#include <set>
#include <string>
#include <vector>

class CrushWrapper;

namespace blrc
{
using Bytes = ceph::bufferlist;
using Profile = std::map<std::string, std::string>;
using ShardSet = std::set<int>;
using Chunks = std::map<int, Bytes>;

/* For each shard, the runs of sub-chunks to read from it, each as its first and its count. */
using Reads = std::map<int, std::vector<std::pair<int, int>>>;
} // namespace blrc

#pragma GCC visibility push(default)

const char *ceph_version_to_str();

namespace ceph
{

/* A code. Whatever can fail returns 0 or a negative errno, and create_rule the rule's number. */
class ErasureCodeInterface
{
  public:
    virtual ~ErasureCodeInterface() = default;
    virtual int init(blrc::Profile &profile, std::ostream *complaints) = 0;
    virtual const blrc::Profile &get_profile() const = 0;
    virtual int create_rule(const std::string &name, CrushWrapper &crush,
                            std::ostream *complaints) const = 0;
    virtual unsigned get_chunk_count() const = 0;
    virtual unsigned get_data_chunk_count() const = 0;
    virtual unsigned get_coding_chunk_count() const = 0;
    virtual int get_sub_chunk_count() = 0;
    virtual unsigned get_chunk_size(unsigned stripe_size) const = 0;
    virtual int minimum_to_decode(const blrc::ShardSet &wanted, const blrc::ShardSet &available,
                                  blrc::Reads *reads) = 0;
    virtual int minimum_to_decode_with_cost(const blrc::ShardSet &wanted,
                                            const std::map<int, int> &costs,
                                            blrc::ShardSet *reads) = 0;
    virtual int encode(const blrc::ShardSet &wanted, const blrc::Bytes &stripe,
                       blrc::Chunks *chunks) = 0;
    virtual int encode_chunks(const blrc::ShardSet &wanted, blrc::Chunks *chunks) = 0;
    virtual int decode(const blrc::ShardSet &wanted, const blrc::Chunks &in_hand,
                       blrc::Chunks *decoded, int chunk_size) = 0;
    virtual int decode_chunks(const blrc::ShardSet &wanted, const blrc::Chunks &in_hand,
                              blrc::Chunks *decoded) = 0;
    virtual const std::vector<int> &get_chunk_mapping() const = 0;
    virtual int decode_concat(const blrc::Chunks &in_hand, blrc::Bytes *stripe) = 0;
};

/* Makes codes from profiles. */
class ErasureCodePlugin
{
  public:
    virtual ~ErasureCodePlugin() = default;
    virtual int factory(const std::string &directory, blrc::Profile &profile,
                        std::shared_ptr<ErasureCodeInterface> *code, std::ostream *complaints) = 0;

    void *library = nullptr; /* Ceph keeps the handle from dlopen here. */
};

/* The daemon's list of plugins. It has fields, but a plugin never makes or copies one. */
class ErasureCodePluginRegistry
{
  public:
    static ErasureCodePluginRegistry singleton; // NOLINT(bugprone-dynamic-static-initializers)

    /* Takes over the plugin, if it returns 0. */
    int add(const std::string &name, ErasureCodePlugin *plugin);
    int factory(const std::string &name, const std::string &directory, blrc::Profile &profile,
                std::shared_ptr<ErasureCodeInterface> *code, std::ostream *complaints);
};

} // namespace ceph

/* What Ceph looks up in a plugin. The version must be the daemon's own, to the letter. */
extern "C" const char *__erasure_code_version();
extern "C" int __erasure_code_init(const char *name, const char *directory);

#pragma GCC visibility pop

#endif
