EXTRA_DIST += tests/hosts/files.bash tests/hosts/network.bash tests/hosts/sshfs.bash \
	tests/hosts/rclone.bats tests/hosts/samba.bats tests/hosts/sshfs.bats \
	tests/hosts/writers.bats tests/hosts/gluster/volume.bats

.PHONY: check-gluster
check-gluster: all
	bash -c '. $(srcdir)/tests/lib/project.sh && install_packages bats glusterfs-server iproute2 jq'
	LRCFS=lrcfs$(EXEEXT) bats --print-output-on-failure $(srcdir)/tests/hosts/gluster
