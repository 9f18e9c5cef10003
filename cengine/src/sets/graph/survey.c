/* The vector loop does what piece.h does for one piece, in the same order, on four at a time. */
#include "sets/graph/survey.h"

#include "base/cpu.h"

static const loss_function *const loss = &unit_gaussian;

lowest_two survey_pieces(const piece *pieces, size_t count, const survey *found) {
    survey own = *found;
    for (size_t k = 0; k < count; k++) {
        piece p = pieces[k];
        own.argmin[k] = piece_argmin(&p);
        own.lowest[k] = piece_lowest(loss, &p);
        own.left[k] = curve_at(loss, &p.shape, p.low);
        own.right[k] = curve_at(loss, &p.shape, p.high);
    }
    lowest_two least = {INFINITY, INFINITY, pieces};
    for (size_t k = 0; k < count; k++)
        lowest_two_add(&least, &pieces[k], own.lowest[k]);
    return least;
}

static void add_loss(piece *pieces, size_t count, observed_loss term) {
    for (piece *p = pieces; p < pieces + count; p++) {
        if (p->low >= term.window.low && p->high <= term.window.high)
            piece_add_inlier(loss, p, &term);
        else
            piece_add_outlier(p, &term, p->low < term.window.low ? -1 : 1);
    }
}

typedef struct {
    lanes centre, weight, moment, cost, low, high;
} four_pieces;

INLINE double *field_of(piece *p, size_t offset) {
    return (double *)((char *)p + offset);
}

/* These two move a field of four pieces, and the field after it. */
INLINE void load_fields(bool avx2, piece *p, size_t offset, lanes *first, lanes *second) {
    lanes even = LOAD_PAIRS(field_of(p, offset), field_of(p + 2, offset));
    lanes odd = LOAD_PAIRS(field_of(p + 1, offset), field_of(p + 3, offset));
    *first = LANE_EVENS(even, odd);
    *second = LANE_ODDS(even, odd);
}

INLINE void store_fields(bool avx2, piece *p, size_t offset, const lanes *first,
                         const lanes *second) {
    STORE_PAIRS(field_of(p, offset), field_of(p + 2, offset), LANE_EVENS(*first, *second));
    STORE_PAIRS(field_of(p + 1, offset), field_of(p + 3, offset), LANE_ODDS(*first, *second));
}

#define COST_AT(f, mean)                                                                           \
    ((f).cost + ((mean) - (f).centre) * ((f).weight * ((mean) - (f).centre) - 2 * (f).moment))

/* The loss must have no slope. */
INLINE void add_to_four(bool avx2, four_pieces *f, const observed_loss *term) {
    lanes x = LANE_FILL(term->statistic), above = LANE_MAX(x, f->low),
          centre = LANE_MIN(above, f->high);
    lane_mask inside =
        LANE_AT_MOST(term->window.low, f->low) & LANE_AT_MOST(f->high, term->window.high);
    lane_mask moves = inside & LANE_LESS(4 * f->weight, term->weight);
    f->cost = LANE_SELECT(moves, COST_AT(*f, centre), f->cost);
    f->moment = LANE_SELECT(moves, f->moment + f->weight * (f->centre - centre), f->moment);
    f->centre = LANE_SELECT(moves, centre, f->centre);
    lanes moment = term->weight * (x - f->centre);
    f->cost += LANE_SELECT(inside, moment * (x - f->centre), LANE_FILL(term->weight * term->cap)) -
               term->cost_offset;
    f->moment = LANE_SELECT(inside, f->moment + moment, f->moment);
    f->weight = LANE_SELECT(inside, f->weight + term->weight, f->weight);
}

KERNEL_TARGET static lowest_two add_and_survey(piece *pieces, size_t count,
                                               const observed_loss *given, const survey *found) {
    const bool avx2 = true;
    observed_loss term = *given; /* copies, which the stores cannot alias */
    survey own = *found;
    for (piece *p = pieces + count; p < pieces + count + LANES - 1; p++)
        p->shape = (curve){.weight = 1, .cost = INFINITY}, p->low = p->high = 0;
    lanes first = LANE_FILL(INFINITY), second = first, position = {0, 1, 2, 3}, best = position;
    for (size_t k = 0; k < count; k += LANES, position += LANES) {
        four_pieces f;
        load_fields(avx2, pieces + k, offsetof(piece, shape.centre), &f.centre, &f.weight);
        load_fields(avx2, pieces + k, offsetof(piece, shape.moment), &f.moment, &f.cost);
        load_fields(avx2, pieces + k, offsetof(piece, low), &f.low, &f.high);
        add_to_four(avx2, &f, &term);
        store_fields(avx2, pieces + k, offsetof(piece, shape.centre), &f.centre, &f.weight);
        store_fields(avx2, pieces + k, offsetof(piece, shape.moment), &f.moment, &f.cost);
        lanes vertex = f.centre + f.moment / (f.weight + 1e-300), above = LANE_MAX(vertex, f.low);
        lanes argmin = LANE_MIN(above, f.high), lowest = COST_AT(f, argmin);
        STORE(own.argmin + k) = argmin;
        STORE(own.lowest + k) = lowest;
        STORE(own.left + k) = COST_AT(f, f.low);
        STORE(own.right + k) = COST_AT(f, f.high);
        lanes higher = LANE_MAX(lowest, first);
        best = LANE_SELECT(LANE_LESS(lowest, first), position, best);
        second = LANE_MIN(higher, second);
        first = LANE_MIN(lowest, first);
    }
    double least = min_lane(&first);
    lanes holders = LANE_SELECT(LANE_EQUAL(first, least), best, position);
    double holder = min_lane(&holders);
    second = LANE_SELECT(LANE_EQUAL(best, holder), second, first);
    return (lowest_two){least, min_lane(&second), pieces + (int64_t)holder};
}

lowest_two survey_with_loss(bool vector, piece *pieces, size_t count, const observed_loss *term,
                            const survey *found) {
    if (vector && term->slope == 0)
        return add_and_survey(pieces, count, term, found);
    add_loss(pieces, count, *term);
    return survey_pieces(pieces, count, found);
}
