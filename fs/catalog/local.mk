include fs/catalog/store.mk
