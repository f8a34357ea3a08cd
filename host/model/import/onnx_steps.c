/* The operators that change values, with ONNX Runtime's arithmetic. */
#include "model/import/onnx_steps.h"

#include <math.h>

typedef struct {
    mt_onnx_steps *steps;
    const Onnx__NodeProto *node;
    const mt_onnx_row *in;
    mt_onnx_row *out;
    mt_failure failure; /* after one, `make` gives NULL */
} step;

static const mt_term *keep(step *s, mt_term term) {
    const mt_term *made = NULL;
    if (s->failure.status == MT_OK)
        mt_failure_keep(&s->failure, mt_term_make(&s->steps->terms, &made, term));
    return made;
}

static const mt_term *make(step *s, mt_term_kind kind, mt_term_type type, const mt_term *a, const mt_term *b) {
    return keep(s, (mt_term){kind, type, .operands = {a, b}});
}

static const mt_term *constant(step *s, mt_term_type type, double value) {
    return keep(s, (mt_term){MT_TERM_CONSTANT, type, .constant = value});
}

static const mt_term *choose(step *s, mt_term_type type, const mt_term *test, const mt_term *yes,
                             const mt_term *no) {
    return keep(s, (mt_term){MT_TERM_CHOOSE, type, .operands = {test, yes, no}});
}

static const mt_term *less(step *s, const mt_term *a, const mt_term *b) {
    return make(s, MT_TERM_LESS, MT_AS_BOOLEAN, a, b);
}

/* A row of one column spreads over a wider one. */
static const mt_term *at(const mt_onnx_row *row, size_t column) {
    return row->terms[row->count == 1 ? 0 : column];
}

static mt_status start_like(step *s, const mt_onnx_row *rows, size_t count) {
    const mt_onnx_row *widest = &rows[0];
    size_t rank = 0;
    for (size_t i = 0; i < count; i++) {
        widest = rows[i].count > widest->count ? &rows[i] : widest;
        rank = MT_MAX(rank, rows[i].rank);
    }
    for (size_t i = 0; i < count; i++)
        if (rows[i].count != 1 && (rows[i].count != widest->count || rows[i].last_axis != widest->last_axis))
            return MT_FAIL(MT_BAD_INPUT, "its operands do not have the same columns");
    MT_TRY(mt_onnx_row_create(s->steps, s->out, widest->count, rank));
    s->out->last_axis = widest->last_axis;
    return MT_OK;
}

/* The first of two attributes that is there. */
static mt_status read_either(step *s, mt_onnx_row *row, const char *name, const char *other) {
    mt_onnx_list list = mt_onnx_list_of(s->node, name);
    return mt_at(mt_onnx_constants(s->steps, row, list.count > 0 ? list : mt_onnx_list_of(s->node, other), 1),
                 name);
}

/* A double cannot tell huge integers apart. So a column that is looked up among such is read as text, in a
 * second pass, and its keys become their digits. */
static mt_status read_keys(step *s, mt_onnx_row *keys, mt_onnx_list list, const mt_term *x) {
    if (list.type == MT_ONNX_INT64 && x->type == MT_AS_TEXT && mt_onnx_is_read_as_text(s->steps, x->column))
        return mt_onnx_digits(s->steps, keys, list);
    for (size_t i = 0; list.type == MT_ONNX_INT64 && i < list.count; i++) {
        if (fabs(mt_onnx_item(&list, i)) >= MT_ONNX_HUGE) {
            mt_buffer_append(&s->steps->huge_columns, &x->column, sizeof x->column);
            break;
        }
    }
    MT_TRY(mt_buffer_status(&s->steps->huge_columns));
    return mt_onnx_constants(s->steps, keys, list, 1);
}

static bool is_huge(const mt_term *term) {
    return term->kind == MT_TERM_CONSTANT && term->type == MT_AS_INTEGER &&
           fabs(term->constant) >= MT_ONNX_HUGE;
}

static const struct binary_operator {
    const char *name;
    mt_term_kind kind;
    bool boolean, swapped;
} binary_operators[] = {{"Add", MT_TERM_ADD, false, false},
                        {"Sub", MT_TERM_SUBTRACT, false, false},
                        {"Mul", MT_TERM_MULTIPLY, false, false},
                        {"Div", MT_TERM_DIVIDE, false, false},
                        {"Less", MT_TERM_LESS, true, false},
                        {"Greater", MT_TERM_LESS, true, true},
                        {"LessOrEqual", MT_TERM_AT_MOST, true, false},
                        {"GreaterOrEqual", MT_TERM_AT_MOST, true, true},
                        {"Equal", MT_TERM_EQUAL, true, false},
                        {"And", MT_TERM_MULTIPLY, true, false},
                        {"Or", MT_TERM_ADD, true, false},
                        {"Xor", MT_TERM_SUBTRACT, true, false}};

static mt_status apply_binary(step *s, const struct binary_operator *binary) {
    MT_TRY(start_like(s, s->in, 2));
    for (size_t i = 0; i < s->out->count; i++) {
        const mt_term *a = at(&s->in[binary->swapped], i), *b = at(&s->in[!binary->swapped], i);
        if ((a->type == MT_AS_TEXT) != (b->type == MT_AS_TEXT) || is_huge(a) || is_huge(b))
            return MT_FAIL(MT_BAD_INPUT, "it computes with text, or with integers of 2^53 or more");
        s->out->terms[i] = make(s, binary->kind, binary->boolean ? MT_AS_BOOLEAN : a->type, a, b);
    }
    return MT_OK;
}

static mt_status apply_where(step *s) {
    MT_TRY(start_like(s, s->in, 3));
    for (size_t i = 0; i < s->out->count; i++) {
        const mt_term *yes = at(&s->in[1], i);
        s->out->terms[i] = choose(s, yes->type, at(&s->in[0], i), yes, at(&s->in[2], i));
    }
    return MT_OK;
}

static mt_status apply_cast(step *s) {
    mt_term_type type;
    MT_TRY(mt_onnx_type(&type, (int)fmax(fmin(mt_onnx_number(s->node, "to", 0), 99), 0)));
    MT_TRY(start_like(s, s->in, 1));
    for (size_t i = 0; i < s->out->count; i++) {
        const mt_term *x = at(s->in, i);
        bool stays_digits =
            type == MT_AS_INTEGER && x->type == MT_AS_TEXT && mt_onnx_is_read_as_text(s->steps, x->column);
        if (!stays_digits && (type == MT_AS_TEXT) != (x->type == MT_AS_TEXT))
            return MT_FAIL(MT_BAD_INPUT, "it casts between text and numbers");
        s->out->terms[i] = stays_digits ? x : make(s, MT_TERM_CAST, type, x, NULL);
    }
    return MT_OK;
}

static mt_status apply_test(step *s) {
    MT_TRY(start_like(s, s->in, 1));
    const mt_term *level = constant(s, MT_AS_FLOAT, mt_onnx_number(s->node, "threshold", 0));
    for (size_t i = 0; i < s->out->count; i++) {
        const mt_term *x = at(s->in, i);
        if (mt_onnx_is(s->node, "IsNaN"))
            s->out->terms[i] = make(s, MT_TERM_IS_NAN, MT_AS_BOOLEAN, x, NULL);
        else if (mt_onnx_is(s->node, "Not"))
            s->out->terms[i] = make(s, MT_TERM_EQUAL, MT_AS_BOOLEAN, x, level);
        else
            s->out->terms[i] = make(s, MT_TERM_CAST, x->type, less(s, level, x), NULL);
    }
    return MT_OK;
}

static const mt_term *clip_bound(step *s, size_t input, const char *name, double otherwise) {
    if (s->in[input].count > 0)
        return s->in[input].terms[0];
    return constant(s, MT_AS_DOUBLE, mt_onnx_number(s->node, name, otherwise));
}

static mt_status apply_clip(step *s) {
    MT_TRY(start_like(s, s->in, 1));
    const mt_term *low = clip_bound(s, 1, "min", -INFINITY), *high = clip_bound(s, 2, "max", INFINITY);
    for (size_t i = 0; i < s->out->count; i++) {
        const mt_term *x = at(s->in, i);
        const mt_term *raised = choose(s, x->type, less(s, x, low), low, x);
        s->out->terms[i] = choose(s, x->type, less(s, high, x), high, raised);
    }
    return MT_OK;
}

/* (x - offset) * scale, which is worked out in doubles only if x is one. */
static mt_status apply_scaler(step *s) {
    mt_onnx_row rows[3] = {s->in[0]};
    MT_TRY(read_either(s, &rows[1], "offset", "offset"));
    MT_TRY(read_either(s, &rows[2], "scale", "scale"));
    MT_TRY(start_like(s, rows, 3));
    for (size_t i = 0; i < s->out->count; i++) {
        mt_term_type type = at(rows, i)->type == MT_AS_DOUBLE ? MT_AS_DOUBLE : MT_AS_FLOAT;
        const mt_term *x = make(s, MT_TERM_CAST, type, at(rows, i), NULL);
        const mt_term *centred = make(s, MT_TERM_SUBTRACT, type, x, at(&rows[1], i));
        s->out->terms[i] = make(s, MT_TERM_MULTIPLY, MT_AS_FLOAT, centred, at(&rows[2], i));
    }
    return MT_OK;
}

static mt_status apply_imputer(step *s) {
    mt_onnx_row rows[2] = {s->in[0]};
    MT_TRY(read_either(s, &rows[1], "imputed_value_floats", "imputed_value_int64s"));
    MT_TRY(start_like(s, rows, 2));
    bool floats = rows[1].terms[0]->type == MT_AS_FLOAT;
    double replaced = mt_onnx_number(s->node, floats ? "replaced_value_float" : "replaced_value_int64", 0);
    const mt_term *marker = constant(s, MT_AS_DOUBLE, replaced);
    for (size_t i = 0; i < s->out->count; i++) {
        const mt_term *x = at(rows, i);
        const mt_term *absent = isnan(replaced) ? make(s, MT_TERM_IS_NAN, MT_AS_BOOLEAN, x, NULL)
                                                : make(s, MT_TERM_EQUAL, MT_AS_BOOLEAN, x, marker);
        s->out->terms[i] = choose(s, x->type, absent, at(&rows[1], i), x);
    }
    return MT_OK;
}

/* An encoder without `zeros` raises an error for any other category than its own. */
static mt_status demand_one_of(step *s, const mt_term *x, const mt_onnx_row *categories) {
    mt_term_entry *table = mt_take(s->steps->terms.scope, categories->count, sizeof *table);
    MT_TRY(mt_scope_status(s->steps->terms.scope));
    for (size_t i = 0; i < categories->count; i++)
        table[i] = (mt_term_entry){categories->terms[i]->constant, 1};
    mt_term_sort_table(table, categories->count);
    const mt_term *otherwise = constant(s, MT_AS_BOOLEAN, 0);
    const mt_term *is_known = keep(s, (mt_term){MT_TERM_LOOK_UP, MT_AS_BOOLEAN, .operands = {x, otherwise},
                                                .table = table, .entries = categories->count});
    mt_buffer_append(&s->steps->demands, &is_known, sizeof(mt_term *));
    return mt_buffer_status(&s->steps->demands);
}

static mt_status apply_one_hot(step *s) {
    mt_onnx_list list = mt_onnx_list_of(s->node, "cats_strings");
    list = list.count > 0 ? list : mt_onnx_list_of(s->node, "cats_int64s");
    MT_TRY(mt_onnx_row_create(s->steps, s->out, s->in->count * list.count, s->in->rank + 1));
    s->out->last_axis = list.count;
    for (size_t i = 0; i < s->in->count; i++) {
        const mt_term *x = s->in->terms[i];
        mt_onnx_row categories;
        MT_TRY(read_keys(s, &categories, list, x));
        if ((x->type == MT_AS_TEXT) != (categories.terms[0]->type == MT_AS_TEXT))
            return MT_FAIL(MT_BAD_INPUT, "its categories are not of the input's type");
        if (x->type != MT_AS_TEXT)
            x = make(s, MT_TERM_CAST, MT_AS_INTEGER, x, NULL);
        else if (mt_onnx_number(s->node, "zeros", 1) == 0)
            MT_TRY(demand_one_of(s, x, &categories));
        for (size_t k = 0; k < categories.count; k++) {
            const mt_term *equal = make(s, MT_TERM_EQUAL, MT_AS_BOOLEAN, x, categories.terms[k]);
            s->out->terms[i * categories.count + k] = make(s, MT_TERM_CAST, MT_AS_FLOAT, equal, NULL);
        }
    }
    return MT_OK;
}

static mt_onnx_list first_list(const step *s, const char *const *names) {
    mt_onnx_list list = {0};
    for (size_t i = 0; names[i] != NULL && list.count == 0; i++)
        list = mt_onnx_list_of(s->node, names[i]);
    return list;
}

static mt_status read_default(step *s, const mt_term **otherwise, mt_term_type type) {
    static const ProtobufCBinaryData unused = {7, (uint8_t *)"_Unused"};
    const Onnx__AttributeProto *text = mt_onnx_attribute(s->node, "default_string");
    mt_onnx_list list = mt_onnx_list_of(s->node, "default_tensor");
    if (list.count == 0 && type != MT_AS_TEXT) {
        double value = type == MT_AS_INTEGER ? mt_onnx_number(s->node, "default_int64", -1)
                                             : mt_onnx_number(s->node, "default_float", 0);
        *otherwise = constant(s, type, value);
        return MT_OK;
    }
    if (list.count == 0)
        list = (mt_onnx_list){1, MT_ONNX_STRING, .texts = text != NULL ? &text->s : &unused};
    mt_onnx_row row;
    MT_TRY(mt_onnx_constants(s->steps, &row, list, 0));
    *otherwise = row.terms[0];
    return MT_OK;
}

static mt_status apply_label_encoder(step *s) {
    static const char *const key_names[] = {"keys_strings", "keys_int64s", "keys_floats", "keys_tensor", NULL};
    static const char *const value_names[] = {"values_strings", "values_int64s", "values_floats",
                                              "values_tensor", NULL};
    mt_onnx_row keys, values;
    MT_TRY(start_like(s, s->in, 1));
    MT_TRY(mt_at(read_keys(s, &keys, first_list(s, key_names), at(s->in, 0)), "keys"));
    if (s->in->count > 1 && s->steps->huge_columns.size > 0 && first_list(s, key_names).type == MT_ONNX_INT64)
        return MT_FAIL(MT_BAD_INPUT,
                       "it looks several columns up at once, in a graph with integers of 2^53 or more");
    MT_TRY(mt_at(mt_onnx_constants(s->steps, &values, first_list(s, value_names), 1), "values"));
    if (keys.count != values.count)
        return MT_FAIL(MT_BAD_INPUT, "it has %zu keys and %zu values", keys.count, values.count);
    mt_term_entry *table = mt_take(s->steps->terms.scope, keys.count, sizeof *table);
    MT_TRY(mt_scope_status(s->steps->terms.scope));
    for (size_t i = 0; i < keys.count; i++)
        table[i] = (mt_term_entry){keys.terms[i]->constant, values.terms[i]->constant};
    mt_term_sort_table(table, keys.count);
    mt_term look_up = {MT_TERM_LOOK_UP, values.terms[0]->type, .table = table, .entries = keys.count};
    MT_TRY(read_default(s, &look_up.operands[1], look_up.type));
    for (size_t i = 0; i < s->out->count; i++) {
        look_up.operands[0] = at(s->in, i);
        if ((look_up.operands[0]->type == MT_AS_TEXT) != (keys.terms[0]->type == MT_AS_TEXT))
            return MT_FAIL(MT_BAD_INPUT, "its keys are not of the input's type");
        s->out->terms[i] = keep(s, look_up);
    }
    return MT_OK;
}

static bool is_constant(const mt_term *term, double value) {
    return term->kind == MT_TERM_CONSTANT && term->constant == value;
}

/* The condition under which `term` is 1, if it is never larger; else NULL. */
static const mt_term *truth_of(step *s, const mt_term *term, long column) {
    if (term->kind == MT_TERM_CAST && term->operands[0]->type == MT_AS_BOOLEAN)
        return term;
    /* skl2onnx makes a column of ones as x * 0 + 1, which is NaN unless x is finite. */
    const mt_term *product = term->operands[0];
    if (term->kind != MT_TERM_ADD || !is_constant(term->operands[1], 1) || product->kind != MT_TERM_MULTIPLY ||
        !is_constant(product->operands[1], 0))
        return NULL;
    const mt_term *x = product->operands[0];
    /* It uses the first column's ones for every column. scikit-learn takes no row where those are not 1. */
    if (x->column != column)
        return constant(s, MT_AS_BOOLEAN, 1);
    const mt_term *below_top = less(s, x, constant(s, x->type, INFINITY));
    const mt_term *above_bottom = less(s, constant(s, x->type, -INFINITY), x);
    return make(s, MT_TERM_MULTIPLY, MT_AS_BOOLEAN, below_top, above_bottom);
}

/* Converters write a bin's number as the place of the first true comparison with its edges. */
static mt_status apply_first_true(step *s) {
    const mt_onnx_row *in = s->in;
    double axis = mt_onnx_number(s->node, "axis", 0);
    if (in->rank != 2 || (axis != 1 && axis != -1) || mt_onnx_number(s->node, "select_last_index", 0) != 0)
        return MT_FAIL(MT_BAD_INPUT, "it does not choose the first largest value of a row");
    MT_TRY(mt_onnx_row_create(s->steps, s->out, 1, mt_onnx_number(s->node, "keepdims", 1) != 0 ? 2 : 1));
    const mt_term *place = constant(s, MT_AS_INTEGER, 0);
    for (size_t i = in->count; i-- > 0;) {
        const mt_term *truth = truth_of(s, in->terms[i], in->terms[0]->column);
        if (truth == NULL)
            return MT_FAIL(MT_BAD_INPUT, "it does not choose among comparisons of one column");
        place = choose(s, MT_AS_INTEGER, truth, constant(s, MT_AS_INTEGER, (double)i), place);
    }
    s->out->terms[0] = place;
    return MT_OK;
}

/* Digits stand in for a huge integer only in lookups. */
static mt_status refuse_digits(const step *s) {
    bool takes_digits = mt_onnx_is(s->node, "Cast") || mt_onnx_is(s->node, "OneHotEncoder") ||
                        mt_onnx_is(s->node, "LabelEncoder");
    for (size_t input = 0; input < s->node->n_input && !takes_digits; input++)
        for (size_t i = 0; i < s->in[input].count; i++)
            if (s->in[input].terms[i]->type == MT_AS_TEXT &&
                mt_onnx_is_read_as_text(s->steps, s->in[input].terms[i]->column))
                return MT_FAIL(MT_BAD_INPUT, "it computes with categories that are integers of 2^53 or more");
    return MT_OK;
}

static mt_status apply(step *s) {
    static const struct {
        const char *name;
        mt_status (*apply)(step *s);
    } others[] = {{"Where", apply_where},      {"Cast", apply_cast},
                  {"IsNaN", apply_test},       {"Not", apply_test},
                  {"Binarizer", apply_test},   {"Clip", apply_clip},
                  {"Scaler", apply_scaler},    {"OneHotEncoder", apply_one_hot},
                  {"Imputer", apply_imputer},  {"LabelEncoder", apply_label_encoder},
                  {"ArgMax", apply_first_true}};
    MT_TRY(refuse_digits(s));
    for (size_t i = 0; i < MT_COUNT(binary_operators); i++)
        if (mt_onnx_is(s->node, binary_operators[i].name))
            return apply_binary(s, &binary_operators[i]);
    for (size_t i = 0; i < MT_COUNT(others); i++)
        if (mt_onnx_is(s->node, others[i].name))
            return others[i].apply(s);
    return MT_FAIL(MT_BAD_INPUT, "it is not a known map of one column");
}

mt_status mt_onnx_change_columns(mt_onnx_steps *steps, mt_onnx_row *out, const Onnx__NodeProto *node,
                                 const mt_onnx_row *in) {
    step s = {steps, node, in, out, {0}};
    mt_failure_keep(&s.failure, apply(&s));
    return mt_failure_raise(&s.failure);
}
