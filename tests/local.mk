include tests/codec/local.mk
