dist_man_MANS += man/lrcfs.1 man/lrcfs.5 man/mount.fuse.lrcfs.8
