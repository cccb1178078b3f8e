/* The array codes for some number of nodes, each beside Reed-Solomon on the same nodes. */
#include "cli/codes/internal.h"

json_t *reed_solomon_to_json(unsigned data, unsigned parity)
{
    return json_pack("{si si sf si si}", "n", data + parity, "k", data, "footprint",
                     (double)(data + parity) / data, "survives", parity, "reads", data);
}

int array_rebuild_reads(const struct blrc_code *code, double *reads)
{
    unsigned total = 0;

    for (unsigned column = 0; column < blrc_code_columns(code); column++) {
        struct blrc_plan *plan;
        int error = blrc_plan_column(code, column, &plan);

        if (error)
            return error;
        total += blrc_set_count(blrc_plan_inputs(plan));
        blrc_plan_free(plan);
    }
    *reads = (double)total / blrc_code_length(code);
    return 0;
}

static json_t *array_row(unsigned nodes, unsigned survives, bool recommended)
{
    unsigned columns = (unsigned)smaller(nodes, blrc_array_widest(survives));
    struct blrc_code *code;
    json_t *row = NULL;
    double reads;

    if (blrc_code_array(columns, survives, &code, NULL) != 0)
        return NULL;

    unsigned n = blrc_code_length(code);
    unsigned k = blrc_code_dimension(code);
    if (array_rebuild_reads(code, &reads) == 0)
        row = json_pack("{ss si si si si sf sf sb so}", "name", blrc_array_name(columns, survives),
                        "survives", survives, "columns", columns, "n", n, "k", k, "footprint",
                        (double)n / k, "reads", reads, "recommended", recommended, "reed_solomon",
                        reed_solomon_to_json(nodes - survives, survives));
    blrc_code_free(code);
    return row;
}

json_t *arrays_to_json(unsigned nodes, unsigned recommended)
{
    json_t *rows = json_array();

    for (unsigned survives = 1; survives < nodes && blrc_array_widest(survives) > 0; survives++)
        rows = with_item(rows, array_row(nodes, survives, survives == recommended));
    return rows;
}

void print_arrays(const json_t *rows, unsigned nodes)
{
    printf("%s%-22s %9s %8s %6s   %s%s\n", style(STYLE_BOLD), "array code", "footprint", "survives",
           "reads", "Reed-Solomon", style(STYLE_PLAIN));
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);

        printf("%-22s %8.2fx %8u %6.1f   ", text_at(row, "name"), real_at(row, "footprint"),
               number_at(row, "survives"), real_at(row, "reads"));
        print_reed_solomon(json_object_get(row, "reed_solomon"));
        printf("%s\n", flag_at(row, "recommended") ? "  recommended" : "");
    }
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);

        if (number_at(row, "columns") < nodes)
            printf("To survive %u, each object lies on %u of the %u nodes.\n",
                   number_at(row, "survives"), number_at(row, "columns"), nodes);
    }
    printf("To use one: lrcfs create --survive M VOLUME DIR...\n");
}

void print_reed_solomon(const json_t *code)
{
    printf("%3u+%-2u %5.2fx", number_at(code, "reads"), number_at(code, "survives"),
           real_at(code, "footprint"));
}
