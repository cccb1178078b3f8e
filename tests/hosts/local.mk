EXTRA_DIST += tests/hosts/network.bash tests/hosts/sshfs.bash tests/hosts/sshfs.bats \
	tests/hosts/writers.bats
