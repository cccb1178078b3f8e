/* Options may come anywhere before "--". They are never abbreviated, so that adding one is safe. */
#include "cli/command/command.h"

#include <stdlib.h>
#include <string.h>

static const struct command_option common_options[] = {
    {"json", 0, NULL, "print the result as JSON"},
    {"help", 'h', NULL, "print this help"},
    {"version", 'V', NULL, "print the version"},
    {0},
};

/* The command's own options, then the common ones, then NULL. */
static const struct command_option *option_number(const struct command *command, size_t index)
{
    size_t own = 0;
    while (command->options && command->options[own].name)
        own++;
    if (index < own)
        return &command->options[index];
    return common_options[index - own].name ? &common_options[index - own] : NULL;
}

struct parser {
    struct invocation *invocation;
    char *const *words;
    size_t count, next;
    struct problem *problem;
};

/* `attached` is a value from the option's own word, or NULL. */
static int take_option(struct parser *parser, const struct command_option *option,
                       const char *attached)
{
    const char *value = attached;
    if (!option->value && attached)
        return problem_set(parser->problem, -EINVAL, "--%s takes no value", option->name);
    if (option->value && !attached) {
        if (parser->next == parser->count)
            return problem_set(parser->problem, -EINVAL, "%s must be followed by %s",
                               SHOWN(parser->words[parser->next - 1]), option->value);
        value = parser->words[parser->next++];
    }
    struct invocation *invocation = parser->invocation;
    invocation->options[invocation->option_count++] =
        (struct given_option){option, value ? value : "", invocation->operand_count};
    return 0;
}

static int refuse_option(const struct parser *parser, const char *word)
{
    const struct command *command = parser->invocation->command;
    const struct command_option *option;
    char name[64];
    const char *start = word + strspn(word, "-");
    snprintf(name, sizeof(name), "%.*s", (int)strcspn(start, "="), start);
    struct guess guess = {.word = name};
    for (size_t i = 0; (option = option_number(command, i)); i++)
        guess_offer(&guess, option->name);
    problem_set(parser->problem, -EINVAL, "%s has no option %s", command->name, SHOWN(word));
    if (guess.best)
        problem_advise(parser->problem, "Did you mean --%s?", guess.best);
    return -EINVAL;
}

static int parse_long_option(struct parser *parser, const char *word)
{
    const struct command_option *option;
    const char *name = word + 2;
    size_t length = strcspn(name, "=");
    for (size_t i = 0; (option = option_number(parser->invocation->command, i)); i++) {
        if (strlen(option->name) == length && strncmp(option->name, name, length) == 0)
            return take_option(parser, option, name[length] ? name + length + 1 : NULL);
    }
    return refuse_option(parser, word);
}

static int parse_letters(struct parser *parser, const char *word)
{
    for (const char *letter = word + 1; *letter; letter++) {
        const struct command_option *option;
        size_t i = 0;
        while ((option = option_number(parser->invocation->command, i)) &&
               option->letter != *letter)
            i++;
        if (!option)
            return refuse_option(parser, word);
        if (option->value)
            return take_option(parser, option, letter[1] ? letter + 1 : NULL);
        take_option(parser, option, NULL);
    }
    return 0;
}

static int parse_words(struct parser *parser)
{
    struct invocation *invocation = parser->invocation;
    bool options_ended = false;
    int error = 0;
    while (!error && parser->next < parser->count) {
        const char *word = parser->words[parser->next++];
        if (options_ended || word[0] != '-' || !word[1])
            invocation->operands[invocation->operand_count++] = word;
        else if (strcmp(word, "--") == 0)
            options_ended = true;
        else
            error = word[1] == '-' ? parse_long_option(parser, word) : parse_letters(parser, word);
    }
    return error;
}

/* Walks the synopsis, in which brackets mark what may be left out and dots what may repeat. */
static int check_operands(const struct invocation *invocation, struct problem *problem)
{
    const struct command *command = invocation->command;
    size_t used = 0;
    for (const char *word = command->operands; *word; word += strspn(word, " ")) {
        const char *name = word + (word[0] == '[');
        int length = (int)strcspn(name, ".] ");
        if (!invocation->operands[used])
            return name != word ? 0
                                : problem_set(problem, -EINVAL, "%s needs %.*s", command->name,
                                              length, name);
        do {
            if (!invocation->operands[used++][0])
                return problem_set(problem, -EINVAL, "%.*s is empty", length, name);
        } while (name[length] == '.' && invocation->operands[used]);
        word += strcspn(word, " ");
    }
    if (invocation->operands[used])
        return problem_set(problem, -EINVAL, "%s has no use for the argument %s", command->name,
                           QUOTED(invocation->operands[used]));
    return 0;
}

enum exit_status invocation_parse(struct invocation *invocation, const struct command *command,
                                  char *const words[], size_t count)
{
    *invocation = (struct invocation){.command = command};
    size_t letters = 1;
    for (size_t i = 0; i < count; i++)
        letters += strlen(words[i]);
    invocation->operands = calloc(count + 1, sizeof(*invocation->operands));
    invocation->options = calloc(letters, sizeof(*invocation->options));
    if (!invocation->operands || !invocation->options)
        return fail_memory(invocation);

    struct problem problem;
    struct parser parser = {invocation, words, count, 0, &problem};
    int error = parse_words(&parser);
    invocation->json = option_value(invocation, "json");
    invocation->help = option_value(invocation, "help");
    invocation->version = option_value(invocation, "version");
    for (size_t i = parser.next; i < count; i++)
        invocation->json |= strcmp(words[i], "--json") == 0;
    if (error)
        return fail_usage(invocation, &problem);
    if (invocation->help || invocation->version || check_operands(invocation, &problem) == 0)
        return EXIT_OK;
    problem_advise(&problem, "Usage: lrcfs %s [OPTIONS] %s", command->name, command->operands);
    return fail_usage(invocation, &problem);
}

void invocation_clear(struct invocation *invocation)
{
    free(invocation->operands);
    free(invocation->options);
}

const char *option_value(const struct invocation *invocation, const char *name)
{
    const char *value = NULL;
    for (const struct given_option *given = invocation->options; given->option; given++) {
        if (strcmp(given->option->name, name) == 0)
            value = given->value;
    }
    return value;
}

void print_help(const struct command *command)
{
    const struct command_option *option;
    printf("Usage: lrcfs %s [OPTIONS] %s\n\n%s\nOptions:\n", command->name, command->operands,
           command->help);
    int width = 16;
    for (size_t i = 0; (option = option_number(command, i)); i++) {
        int length = (int)(strlen(option->name) + (option->value ? strlen(option->value) + 1 : 0));
        if (length >= width)
            width = length + 1;
    }
    for (size_t i = 0; (option = option_number(command, i)); i++) {
        char letter[] = {'-', option->letter, ',', '\0'};
        char name[64];
        snprintf(name, sizeof(name), "%s %s", option->name, option->value ? option->value : "");
        printf("  %-3s --%-*s %s\n", option->letter ? letter : "", width, name, option->help);
    }
}
