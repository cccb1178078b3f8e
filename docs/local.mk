include docs/codes.mk
