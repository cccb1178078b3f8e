EXTRA_DIST += tests/package/run tests/package/main_job.bats \
	debian/changelog debian/control debian/copyright debian/rules debian/source/format \
	debian/lrcfs.install debian/lrcfs.docs debian/libblrc0.install debian/libblrc-dev.install \
	debian/ceph-blrc.install debian/ceph-blrc.docs debian/not-installed

.PHONY: check-packages
check-packages: distcheck
	$(srcdir)/tests/package/run $(distdir).tar.gz
