/*
 * The little of a Ceph daemon that plugins need, so that they can be run without a cluster. It
 * loads Ceph's own plugins through our declarations too, which tests those. For one source file.
 */
#ifndef TESTS_CEPH_DAEMON_HPP
#define TESTS_CEPH_DAEMON_HPP

#include "ceph/interface.hpp"

#include <cctype>
#include <dlfcn.h>
#include <rados/librados.h>
#include <sstream>
#include <stdexcept>

using Code = std::shared_ptr<ceph::ErasureCodeInterface>;

inline void require(bool condition, const char *what)
{
    if (!condition)
        throw std::runtime_error(what);
}

inline std::map<std::string, std::unique_ptr<ceph::ErasureCodePlugin>> &plugins()
{
    static std::map<std::string, std::unique_ptr<ceph::ErasureCodePlugin>> loaded;
    return loaded;
}

/* Ceph's plugins log through a global context. Making one connects to nothing. */
inline void start_daemon()
{
    const char *symbol = "_ZN4ceph6global14g_ceph_contextE"; /* ceph::global::g_ceph_context */
    auto *context = static_cast<rados_config_t *>(dlsym(RTLD_DEFAULT, symbol));
    rados_t cluster;

    require(context && rados_create(&cluster, nullptr) == 0, "cannot make a context for Ceph");
    require(rados_conf_set(cluster, "log_to_stderr", "false") == 0 &&
                rados_conf_set(cluster, "err_to_stderr", "false") == 0,
            "cannot silence Ceph's log");
    *context = rados_cct(cluster);
}

inline void load_plugin(const std::string &name, const std::string &directory)
{
    void *library = dlopen((directory + "/libec_" + name + ".so").c_str(), RTLD_NOW);

    if (!library)
        throw std::runtime_error(dlerror());

    auto *version = reinterpret_cast<decltype(&__erasure_code_version)>(
        dlsym(library, "__erasure_code_version"));
    require(version, "the plugin has no version");
    require(std::isdigit(version()[0]), version()); /* or else it is a refusal */

    auto *init =
        reinterpret_cast<decltype(&__erasure_code_init)>(dlsym(library, "__erasure_code_init"));
    require(init && init(name.c_str(), directory.c_str()) == 0, "the plugin does not start");
}

// NOLINTBEGIN(misc-definitions-in-headers): the plugins must find these in the program.
ceph::ErasureCodePluginRegistry ceph::ErasureCodePluginRegistry::singleton;

int ceph::ErasureCodePluginRegistry::add(const std::string &name, ErasureCodePlugin *plugin)
{
    plugins()[name].reset(plugin);
    return 0;
}

int ceph::ErasureCodePluginRegistry::factory(const std::string &name, const std::string &directory,
                                             blrc::Profile &profile, Code *code,
                                             std::ostream *complaints)
{
    if (plugins().count(name) == 0)
        load_plugin(name, directory);
    return plugins().at(name)->factory(directory, profile, code, complaints);
}
// NOLINTEND(misc-definitions-in-headers)

/* From words of the form KEY=VALUE. Ours is initialised twice, as a monitor does it. */
inline Code make_code(const std::string &directory, const std::string &words)
{
    std::istringstream stream(words);
    std::ostringstream complaints;
    blrc::Profile profile;
    Code code;

    for (std::string word; stream >> word;)
        profile[word.substr(0, word.find('='))] = word.substr(word.find('=') + 1);
    if (ceph::ErasureCodePluginRegistry::singleton.factory(profile.at("plugin"), directory, profile,
                                                           &code, &complaints) != 0)
        throw std::runtime_error(complaints.str());
    require(code->get_profile() == profile, "the code reports another profile than it left");
    if (profile.at("plugin") == "blrc")
        require(code->init(profile, &complaints) == 0, "the code refuses its own profile");
    return code;
}

#endif
