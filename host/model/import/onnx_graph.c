#include "model/import/onnx_graph.h"

#include <math.h>

#include "base/text.h"

enum { MOST_STEPS_IN_A_CHAIN = 256, MOST_VALUES = 1 << 20 };
enum { UNREAD, BEING_READ, READ };

static size_t first_node(const mt_onnx_graph *graph) {
    return graph->proto->n_initializer + graph->proto->n_input;
}

static const Onnx__NodeProto *node_at(const mt_onnx_graph *graph, long place) {
    return place >= (long)first_node(graph) ? graph->proto->node[(size_t)place - first_node(graph)] : NULL;
}

static long place_of(const mt_onnx_graph *graph, const char *name) {
    return *mt_onnx_text(name) != '\0' ? mt_name_index_find(&graph->values, name) : MT_NAME_ABSENT;
}

/* Older files list their initializers among the inputs too; those inputs get no name here. */
static mt_status index_values(mt_onnx_graph *graph) {
    const Onnx__GraphProto *proto = graph->proto;
    size_t count = first_node(graph) + proto->n_node;
    if (count > MOST_VALUES)
        return MT_FAIL(MT_BAD_INPUT, "the graph has over %d values", MOST_VALUES);
    mt_names names = {mt_take(graph->scope, count, sizeof(char *)), 0};
    graph->rows = mt_take(graph->scope, count, sizeof *graph->rows);
    graph->states = mt_take(graph->scope, count, sizeof *graph->states);
    MT_TRY(mt_scope_status(graph->scope));
    for (size_t i = 0; i < proto->n_initializer; i++)
        names.items[names.count++] = mt_onnx_text(proto->initializer[i]->name);
    MT_TRY(mt_name_index_build(graph->scope, &graph->values, &names, false));
    for (size_t i = 0; i < proto->n_input; i++) {
        const char *name = mt_onnx_text(proto->input[i]->name);
        names.items[names.count++] = place_of(graph, name) == MT_NAME_ABSENT ? name : "";
    }
    for (size_t i = 0; i < proto->n_node; i++)
        names.items[names.count++] = proto->node[i]->n_output > 0 ? proto->node[i]->output[0] : "";
    return mt_name_index_build(graph->scope, &graph->values, &names, false);
}

typedef struct {
    int element_type;
    size_t rank;
    double width; /* 0 if unknown */
} input_form;

static input_form form_of(const Onnx__ValueInfoProto *input) {
    if (input->type == NULL || input->type->value_case != ONNX__TYPE_PROTO__VALUE_TENSOR_TYPE)
        return (input_form){0};
    const Onnx__TensorShapeProto *shape = input->type->tensor_type->shape;
    input_form form = {input->type->tensor_type->elem_type, shape != NULL ? shape->n_dim : 0, 0};
    if (form.rank == 2 && shape->dim[1]->value_case == ONNX__TENSOR_SHAPE_PROTO__DIMENSION__VALUE_DIM_VALUE)
        form.width = (double)shape->dim[1]->dim_value;
    return form;
}

static mt_status read_input(mt_onnx_graph *graph, mt_onnx_row *row, const Onnx__ValueInfoProto *input) {
    input_form form = form_of(input);
    mt_term cell = {.kind = MT_TERM_CELL};
    double width = form.rank == 1 ? 1 : form.width;
    if (!(width >= 1 && width <= MT_MAX_FEATURES))
        return MT_FAIL(MT_BAD_INPUT, "its number of columns is unknown; convert with a shape like [None, 1]");
    MT_TRY(mt_onnx_type(&cell.type, form.element_type));
    MT_TRY(mt_onnx_row_create(&graph->steps, row, (size_t)width, form.rank));
    graph->float32 &= cell.type != MT_AS_DOUBLE && cell.type != MT_AS_INTEGER;
    for (size_t i = 0; i < row->count; i++) {
        cell.column = (long)graph->features++;
        mt_term made = cell;
        if (mt_onnx_is_read_as_text(&graph->steps, cell.column))
            made.type = MT_AS_TEXT;
        MT_TRY(mt_term_make(&graph->steps.terms, &row->terms[i], made));
        mt_buffer_append(&graph->cells, &row->terms[i], sizeof(mt_term *));
    }
    return mt_buffer_status(&graph->cells);
}

/* With one input for each column, the inputs' names are the columns'. */
static mt_status read_inputs(mt_onnx_graph *graph) {
    const Onnx__GraphProto *proto = graph->proto;
    mt_names names = {mt_take(graph->scope, proto->n_input, sizeof(char *)), 0};
    MT_TRY(mt_scope_status(graph->scope));
    graph->float32 = true;
    for (size_t i = 0; i < proto->n_input; i++) {
        size_t place = proto->n_initializer + i;
        if (place_of(graph, proto->input[i]->name) != (long)place)
            continue;
        MT_TRY(mt_at_index(read_input(graph, &graph->rows[place], proto->input[i]), "graph input", i));
        graph->states[place] = READ;
        names.items[names.count++] = proto->input[i]->name;
    }
    if ((double)names.count == graph->features)
        graph->input_names = names;
    return MT_OK;
}

static mt_status read_value(mt_onnx_graph *graph, mt_onnx_row *row, const char *name, unsigned depth);

static mt_status read_node(mt_onnx_graph *graph, size_t place, unsigned depth) {
    MT_SCOPE(scope);
    const Onnx__NodeProto *node = node_at(graph, (long)place);
    mt_onnx_row *in = mt_take(&scope, node->n_input + 3, sizeof *in);
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = 0; i < node->n_input; i++)
        if (*node->input[i] != '\0')
            MT_TRY(read_value(graph, &in[i], node->input[i], depth + 1));
    bool moved;
    mt_status status = mt_onnx_move_columns(&graph->steps, &graph->rows[place], &moved, node, in);
    if (status == MT_OK && !moved)
        status = mt_onnx_change_columns(&graph->steps, &graph->rows[place], node, in);
    if (status == MT_BAD_INPUT)
        mt_set_error("graph node %zu: the operator %.60s cannot be folded into the trees: %s; try "
                     "mostree.export on the fitted pipeline",
                     place - first_node(graph), mt_onnx_text(node->op_type), mt_error());
    return status;
}

static mt_status read_value(mt_onnx_graph *graph, mt_onnx_row *row, const char *name, unsigned depth) {
    long found = place_of(graph, name);
    if (found < 0)
        return MT_FAIL(MT_BAD_INPUT, "the value \"%.60s\" is not made in just one place", name);
    size_t place = (size_t)found;
    if (graph->states[place] == BEING_READ || depth > MOST_STEPS_IN_A_CHAIN)
        return MT_FAIL(MT_BAD_INPUT, "the graph has a cycle, or a chain of over %d steps",
                       MOST_STEPS_IN_A_CHAIN);
    if (graph->states[place] == UNREAD) {
        graph->states[place] = BEING_READ;
        if (place < graph->proto->n_initializer) {
            const Onnx__TensorProto *tensor = graph->proto->initializer[place];
            mt_onnx_list list = mt_onnx_tensor_list(tensor);
            MT_TRY(mt_at_index(mt_onnx_constants(&graph->steps, &graph->rows[place], list, tensor->n_dims),
                               "initializer", place));
        } else if (node_at(graph, found) != NULL) {
            MT_TRY(read_node(graph, place, depth));
        }
        graph->states[place] = READ;
    }
    *row = graph->rows[place];
    return MT_OK;
}

/* See read_keys in onnx_steps.c. */
static mt_status read_again_with_digits(mt_onnx_graph *graph, const char *name) {
    const long *columns = (const long *)graph->steps.huge_columns.data;
    const mt_term **cells = (const mt_term **)graph->cells.data;
    graph->steps.read_as_text = mt_take(graph->scope, (size_t)graph->features, sizeof(bool));
    MT_TRY(mt_scope_status(graph->scope));
    for (size_t i = 0; i < graph->steps.huge_columns.size / sizeof *columns; i++) {
        if (columns[i] == MT_NO_COLUMN || cells[columns[i]]->type != MT_AS_INTEGER)
            return MT_FAIL(MT_BAD_INPUT, "categories of 2^53 or more need an input of type int64");
        graph->steps.read_as_text[columns[i]] = true;
    }
    memset(graph->states, UNREAD, first_node(graph) + graph->proto->n_node);
    graph->features = 0;
    graph->cells.size = 0;
    graph->steps.demands.size = 0;
    MT_TRY(read_inputs(graph));
    return read_value(graph, &graph->columns, name, 0);
}

static mt_status read_before(mt_onnx_graph *graph) {
    const char *name = graph->ensemble->n_input > 0 ? graph->ensemble->input[0] : "";
    long input = place_of(graph, name) - (long)graph->proto->n_initializer;
    if (input >= 0 && input < (long)graph->proto->n_input) {
        input_form form = form_of(graph->proto->input[input]);
        graph->float32 = form.element_type == MT_ONNX_FLOAT;
        graph->features = form.width;
        if (form.width == 1)
            graph->input_names = (mt_names){(const char **)&graph->proto->input[input]->name, 1};
        if (form.element_type == MT_ONNX_FLOAT || form.element_type == MT_ONNX_DOUBLE)
            return MT_OK;
        graph->features = 0;
    }
    MT_TRY(mt_onnx_steps_start(&graph->steps, graph->scope));
    MT_TRY(read_inputs(graph));
    MT_TRY(read_value(graph, &graph->columns, name, 0));
    if (graph->steps.huge_columns.size > 0)
        MT_TRY(read_again_with_digits(graph, name));
    if (graph->columns.count == 0 || graph->features == 0)
        return MT_FAIL(MT_BAD_INPUT, "the ensemble reads no column of the graph's inputs");
    return MT_OK;
}

/* A node's second operand, if that is one constant; else NaN. */
static double scalar_operand(const mt_onnx_graph *graph, const Onnx__NodeProto *node) {
    long place = node->n_input == 2 ? place_of(graph, node->input[1]) : MT_NAME_ABSENT;
    if (place < 0 || place >= (long)graph->proto->n_initializer)
        return NAN;
    mt_onnx_list list = mt_onnx_tensor_list(graph->proto->initializer[place]);
    return list.count == 1 && list.texts == NULL ? mt_onnx_item(&list, 0) : NAN;
}

/* What converters put behind an ensemble: copies, casts that keep values, shapes, maps, and a product with 1.
 */
static bool is_harmless(const mt_onnx_graph *graph, const Onnx__NodeProto *node) {
    static const char *const harmless[] = {"Identity", "ZipMap", "Reshape", "Flatten", NULL};
    if (mt_onnx_is(node, "Cast")) {
        double to = mt_onnx_number(node, "to", 0);
        bool to_label = to == MT_ONNX_INT64 || to == MT_ONNX_STRING;
        return to == MT_ONNX_FLOAT || to == MT_ONNX_DOUBLE ||
               (to_label && mt_onnx_is(graph->ensemble, "TreeEnsembleClassifier"));
    }
    if (mt_onnx_is(node, "Mul"))
        return scalar_operand(graph, node) == 1;
    return mt_text_find(harmless, mt_onnx_text(node->op_type)) >= 0;
}

/* Folds one more operator into link(scale * sum + offset). False if that cannot express it. */
static bool fold_behind(mt_onnx_graph *graph, const Onnx__NodeProto *node) {
    double operand = scalar_operand(graph, node);
    bool scales = mt_onnx_is(node, "Mul") || mt_onnx_is(node, "Div");
    double factor = mt_onnx_is(node, "Div") ? 1 / operand : operand;
    bool scales_exp = graph->link == MT_LINK_EXP && scales;
    if (graph->link != MT_LINK_IDENTITY && !scales_exp)
        return false;
    if (scales_exp) {
        graph->offset += log(factor);
    } else if (scales) {
        graph->scale *= factor;
        graph->offset *= factor;
    } else if (mt_onnx_is(node, "Add") || mt_onnx_is(node, "Sub")) {
        graph->offset += mt_onnx_is(node, "Add") ? operand : -operand;
    } else if (mt_onnx_is(node, "Exp") || mt_onnx_is(node, "Sigmoid")) {
        graph->link = mt_onnx_is(node, "Exp") ? MT_LINK_EXP : MT_LINK_SIGMOID;
    } else {
        return false;
    }
    return isfinite(graph->scale) && isfinite(graph->offset);
}

static bool is_ensemble(const Onnx__NodeProto *node) {
    static const char *const ensembles[] = {"TreeEnsembleClassifier", "TreeEnsembleRegressor", "TreeEnsemble",
                                            NULL};
    return mt_text_find(ensembles, mt_onnx_text(node->op_type)) >= 0;
}

/* An ensemble whose output is added must give raw sums, for the same columns as the first. */
static bool can_be_added(const mt_onnx_graph *graph, const Onnx__NodeProto *node) {
    const Onnx__NodeProto *first = graph->ensemble;
    const Onnx__AttributeProto *transform = mt_onnx_attribute(node, "post_transform");
    bool is_raw =
        transform == NULL || (transform->has_s ? mt_onnx_word((const char *[]){"NONE", NULL}, transform->s) == 0
                                               : transform->i == 0);
    return is_raw && !mt_onnx_is(node, "TreeEnsembleClassifier") && node->n_input == 1 && first->n_input == 1 &&
           strcmp(node->input[0], first->input[0]) == 0 &&
           mt_onnx_number(node, "n_targets", 1) == mt_onnx_number(first, "n_targets", 1);
}

/* Lists the ensembles of which the value `name` is a weighted sum. False if it is no such sum, or if a node
 * is met twice, which could make a small file into a huge forest. */
static bool fold_sum(mt_onnx_graph *graph, const char *name, double weight, unsigned depth) {
    long place = place_of(graph, name);
    const Onnx__NodeProto *node = node_at(graph, place);
    if (node == NULL || node->n_input == 0 || depth > MOST_STEPS_IN_A_CHAIN || graph->states[place] == READ)
        return false;
    graph->states[place] = READ;
    if (is_ensemble(node)) {
        mt_buffer_append(&graph->summands, &(mt_onnx_summand){node, weight}, sizeof(mt_onnx_summand));
        return isfinite(weight) && can_be_added(graph, node);
    }
    if (mt_onnx_is(node, "Sum") || mt_onnx_is(node, "Add")) {
        for (size_t i = 0; i < node->n_input; i++)
            if (!fold_sum(graph, node->input[i], weight, depth + 1))
                return false;
        return true;
    }
    if (mt_onnx_is(node, "Mul"))
        weight *= scalar_operand(graph, node);
    else if (!is_harmless(graph, node))
        return false;
    return fold_sum(graph, node->input[0], weight, depth + 1);
}

static bool adds_values(const mt_onnx_graph *graph, const Onnx__NodeProto *node) {
    return mt_onnx_is(node, "Sum") || (mt_onnx_is(node, "Add") && isnan(scalar_operand(graph, node)));
}

/* Folds the chain from a regression's ensembles to the value `name`, as far as it can, and marks those nodes as
 * read. False if the chain ends before that value. */
static bool fold_chain(mt_onnx_graph *graph, const char *name, unsigned depth) {
    long place = place_of(graph, name);
    const Onnx__NodeProto *node = node_at(graph, place);
    if (node == NULL || node == graph->ensemble || node->n_input == 0 || depth > MOST_STEPS_IN_A_CHAIN)
        return node == graph->ensemble;
    if (adds_values(graph, node)) {
        bool is_sum = fold_sum(graph, name, 1, depth);
        graph->states[place] = is_sum ? READ : UNREAD;
        return is_sum;
    }
    if (!fold_chain(graph, node->input[0], depth + 1) ||
        !(is_harmless(graph, node) || fold_behind(graph, node)))
        return false;
    graph->states[place] = READ;
    return true;
}

static mt_status read_behind(mt_onnx_graph *graph) {
    graph->scale = 1;
    if (!mt_onnx_is(graph->ensemble, "TreeEnsembleClassifier") && graph->proto->n_output == 1)
        (void)fold_chain(graph, graph->proto->output[0]->name, 0);
    for (size_t i = 0; i < graph->proto->n_node; i++) {
        const Onnx__NodeProto *node = graph->proto->node[i];
        if (node != graph->ensemble && graph->states[first_node(graph) + i] != READ &&
            !is_harmless(graph, node))
            return MT_FAIL(MT_BAD_INPUT,
                           "graph node %zu: the operator %.60s cannot be evaluated behind the trees; try "
                           "mostree.export on the fitted model",
                           i, mt_onnx_text(node->op_type));
    }
    if (graph->summands.size == 0)
        mt_buffer_append(&graph->summands, &(mt_onnx_summand){graph->ensemble, 1}, sizeof(mt_onnx_summand));
    return mt_buffer_status(&graph->summands);
}

mt_status mt_onnx_graph_read(mt_onnx_graph *graph, mt_scope *scope, const Onnx__GraphProto *proto) {
    graph->scope = scope;
    graph->proto = proto;
    for (size_t i = 0; i < proto->n_node && graph->ensemble == NULL; i++)
        if (is_ensemble(proto->node[i]))
            graph->ensemble = proto->node[i];
    if (graph->ensemble == NULL)
        return MT_FAIL(MT_BAD_INPUT, "the graph has no tree ensemble");
    MT_TRY(index_values(graph));
    MT_TRY(read_before(graph));
    return read_behind(graph);
}

void mt_onnx_graph_free(mt_onnx_graph *graph) {
    mt_onnx_steps_free(&graph->steps);
    mt_buffer_free(&graph->cells);
    mt_buffer_free(&graph->summands);
}
