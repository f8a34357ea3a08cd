#include "model/native_out.h"

#include <math.h>

#include "base/text.h"
#include "model/json/json_out.h"

static void write_number(mt_buffer *out, double value) {
    char text[MT_NUMBER_SIZE];
    mt_format_double(text, value);
    mt_buffer_printf(out, "%s", !isinf(value) ? text : value > 0 ? "Infinity" : "-Infinity");
}

static void write_numbers(mt_buffer *out, const char *before, const double *values, size_t count) {
    mt_buffer_printf(out, "%s[", before);
    for (size_t i = 0; i < count; i++) {
        mt_buffer_append(out, ",", i > 0);
        write_number(out, values[i]);
    }
    mt_buffer_printf(out, "]");
}

/* Cells go left up to the first bound, and from just above each odd one to the next. */
static void write_ranges(mt_buffer *out, mt_bounds bounds) {
    for (size_t i = 0; i <= bounds.count; i += 2) {
        mt_buffer_printf(out, i == 0 ? "[" : ",");
        write_number(out, i == 0 ? -INFINITY : nextafter(bounds.values[i - 1], INFINITY));
        mt_buffer_printf(out, ",");
        write_number(out, i < bounds.count ? bounds.values[i] : INFINITY);
    }
    mt_buffer_printf(out, "]");
}

static void write_sets(mt_buffer *out, const mt_tree *tree) {
    mt_buffer_printf(out, ",\"left_ranges\":[");
    for (size_t n = 0; n < mt_node_count(tree); n++) {
        const mt_node *node = mt_node_at(tree, n);
        mt_buffer_append(out, ",", n > 0);
        if (node->is_set)
            write_ranges(out, mt_bounds_of(tree, node));
        else
            mt_buffer_printf(out, "null");
    }
    mt_buffer_printf(out, "]");
}

static void write_tree(mt_buffer *out, const mt_forest *forest, const mt_tree *tree) {
    static const char *const keys[] = {"left", "right", "feature", "threshold", "missing_left"};
    mt_buffer_printf(out, "{\"output\":%zu", tree->output);
    for (size_t key = 0; key < MT_COUNT(keys); key++) {
        mt_buffer_printf(out, ",\"%s\":[", keys[key]);
        for (size_t n = 0; n < mt_node_count(tree); n++) {
            const mt_node *node = mt_node_at(tree, n);
            double feature = node->left == MT_LEAF ? 0 : node->feature;
            double threshold = node->is_set ? 0 : node->threshold;
            double fields[] = {node->left, node->right, feature, threshold, node->missing_left};
            mt_buffer_append(out, ",", n > 0);
            write_number(out, fields[key]);
        }
        mt_buffer_printf(out, "]");
    }
    if (mt_has_sets(tree))
        write_sets(out, tree);
    mt_buffer_printf(out, ",\"value\":[");
    for (size_t n = 0; n < mt_node_count(tree); n++) {
        const mt_node *node = mt_node_at(tree, n);
        mt_buffer_append(out, ",", n > 0);
        if (node->left == MT_LEAF)
            write_numbers(out, "", mt_leaf_values(forest, tree, node), forest->leaf_width);
        else
            mt_buffer_printf(out, "null");
    }
    mt_buffer_printf(out, "]}");
}

static void write_names(mt_buffer *out, const mt_schema *schema) {
    mt_buffer_printf(out, ",\"feature_names\":");
    mt_json_quote_all(out, &schema->feature_names);
    if (schema->classes.count > 0) {
        mt_buffer_printf(out, ",\"targets\":%zu,\"classes\":", mt_label_count(schema));
        mt_json_quote_all(out, &schema->classes);
    }
    if (schema->counts_times)
        mt_buffer_printf(out, ",\"times\":\"counted\"");
    mt_buffer_printf(out, ",\"unseen\":\"%s\",\"category_names\":[",
                     schema->unseen_apart ? "apart" : "missing");
    for (size_t i = 0; schema->categories != NULL && i < schema->features; i++) {
        mt_buffer_append(out, ",", i > 0);
        mt_json_quote_all(out, &schema->categories[i]);
    }
    mt_buffer_printf(out, "]");
}

static void write_kinds(mt_buffer *out, const mt_schema *schema) {
    mt_buffer_printf(out, ",\"category_kinds\":[");
    for (size_t i = 0; i < schema->features; i++) {
        mt_buffer_append(out, ",", i > 0);
        if (mt_categories_of(schema, i)->count > 0)
            mt_buffer_printf(out, "\"%s\"", mt_category_kind_names[mt_category_kind_of(schema, i)]);
        else
            mt_buffer_printf(out, "null");
    }
    mt_buffer_printf(out, "]");
}

static void write_refusals(mt_buffer *out, const mt_schema *schema) {
    mt_buffer_printf(out, ",\"refuses\":[");
    for (size_t i = 0; i < schema->features; i++) {
        mt_buffer_append(out, ",", i > 0);
        mt_json_quote_refusals(out, mt_refusals_of(schema, i));
    }
    mt_buffer_printf(out, "]");
}

static void write_map(mt_buffer *out, const mt_calibration *calibration) {
    mt_buffer_printf(out, "\"outer\":\"%s\",\"scale\":", mt_link_names[calibration->outer]);
    write_number(out, calibration->scale);
    mt_buffer_printf(out, ",\"offset\":");
    write_number(out, calibration->offset);
    write_numbers(out, ",\"x\":", calibration->x, calibration->points);
    write_numbers(out, ",\"y\":", calibration->y, calibration->points);
    mt_buffer_printf(out, "}");
}

static void write_members(mt_buffer *out, const mt_schema *schema) {
    size_t each = schema->outputs / schema->members;
    mt_buffer_printf(out, ",\"second_lead\":");
    write_number(out, schema->second_lead);
    mt_buffer_printf(out, ",\"members\":[");
    for (size_t first = 0; first < schema->outputs; first += each) {
        const mt_member_output *outputs = schema->member_outputs + first;
        mt_buffer_printf(out, "%s{\"link\":\"%s\",\"weight\":", first > 0 ? "," : "",
                         mt_link_names[outputs->link]);
        write_number(out, outputs->weight);
        mt_buffer_printf(out, ",\"maps\":[");
        for (size_t i = 0; i < each; i++) {
            mt_buffer_printf(out, "%s{\"inner\":\"%s\",", i > 0 ? "," : "", mt_link_names[outputs[i].inner]);
            write_map(out, &outputs[i].map);
        }
        mt_buffer_printf(out, "]}");
    }
    mt_buffer_printf(out, "]");
}

void mt_native_write(mt_buffer *out, const mt_forest *forest) {
    const mt_schema *schema = &forest->schema;
    mt_buffer_printf(out,
                     "{\"format\":\"mostree-forest\",\"version\":4,\"n_features\":%zu,\"input_type\":\"%s\"",
                     schema->features, schema->float32 ? "float32" : "float64");
    write_names(out, schema);
    write_kinds(out, schema);
    write_refusals(out, schema);
    if (schema->calibration.used) {
        mt_buffer_printf(out, ",\"calibration\":{");
        write_map(out, &schema->calibration);
    }
    if (schema->members > 0)
        write_members(out, schema);
    mt_buffer_printf(out,
                     ",\"boosting\":{\"link\":\"%s\",\"wide\":%s,\"divisor\":", mt_link_names[schema->link],
                     forest->leaf_width > 1 ? "true" : "false");
    write_number(out, forest->divisor);
    write_numbers(out, ",\"base\":", forest->base, schema->outputs);
    mt_buffer_printf(out, "},\"trees\":[");
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        mt_buffer_append(out, ",", t > 0);
        write_tree(out, forest, mt_tree_at(forest, t));
    }
    mt_buffer_printf(out, "]}");
}
