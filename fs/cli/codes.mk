fs_libcli_a_SOURCES += \
	fs/cli/codes.c fs/cli/codes.h fs/cli/codes_choice.c fs/cli/codes_drawing.c \
	fs/cli/codes_json.c fs/cli/codes_parts.h fs/cli/codes_tables.c fs/cli/codes_text.c
