# What ties the program into the system. Each directory can be set on make's command line.
completiondir = $(datadir)/bash-completion/completions
unitdir = $(prefix)/lib/systemd/system
# mount(8) and umount(8) look for their helpers in /sbin only.
helperdir = $$(case '$(prefix)' in (/usr | /usr/local) echo /sbin ;; (*) echo '$(sbindir)' ;; esac)

dist_unit_DATA = fs/cli/system/lrcfs-scrub@.timer
unit_DATA = lrcfs-scrub@.service
CLEANFILES += $(unit_DATA)
EXTRA_DIST += fs/cli/system/lrcfs-scrub@.service.in fs/cli/system/completion.bash

lrcfs-scrub@.service: fs/cli/system/lrcfs-scrub@.service.in Makefile
	$(AM_V_GEN)sed 's|[@]bindir@|$(bindir)|' $(srcdir)/fs/cli/system/$@.in >$@

install-exec-local:
	$(MKDIR_P) "$(DESTDIR)$(helperdir)"
	ln -sf '$(bindir)/lrcfs' "$(DESTDIR)$(helperdir)/mount.fuse.lrcfs"
	ln -sf '$(bindir)/lrcfs' "$(DESTDIR)$(helperdir)/umount.fuse.lrcfs"

install-data-local:
	$(MKDIR_P) "$(DESTDIR)$(completiondir)" "$(DESTDIR)$(man8dir)"
	ln -sf mount.fuse.lrcfs.8 "$(DESTDIR)$(man8dir)/umount.fuse.lrcfs.8"
	$(INSTALL_DATA) $(srcdir)/fs/cli/system/completion.bash "$(DESTDIR)$(completiondir)/lrcfs"

uninstall-local:
	rm -f "$(DESTDIR)$(helperdir)/mount.fuse.lrcfs" "$(DESTDIR)$(helperdir)/umount.fuse.lrcfs"
	rm -f "$(DESTDIR)$(completiondir)/lrcfs" "$(DESTDIR)$(man8dir)/umount.fuse.lrcfs.8"
