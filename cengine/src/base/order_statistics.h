/* Squares, minima, maxima and medians of a few numbers, computed without branches. No number may be
 * NaN, unless a function says otherwise. */
#ifndef FPOP_ORDER_STATISTICS_H
#define FPOP_ORDER_STATISTICS_H

/* Insert `value` at the front of a window, and drop the last number. The compiler unrolls the loop,
 * which is then faster than a call of memmove. */
static inline void push_front(double *window, int count, double value) {
    for (int k = 0; k < count; k++) {
        double older = window[k];
        window[k] = value;
        value = older;
    }
}

/* Unlike fmin and fmax, each is one instruction. */
static inline double min_of(double a, double b) {
    return a < b ? a : b;
}

static inline double max_of(double a, double b) {
    return a > b ? a : b;
}

static inline double square(double x) {
    return x * x;
}

/* Gives `low` for NaN. */
static inline double clamp(double x, double low, double high) {
    return min_of(max_of(x, low), high);
}

static inline double median_of_3(double a, double b, double c) {
    return clamp(c, min_of(a, b), max_of(a, b));
}

typedef struct {
    double low, middle, high;
} sorted_three;

/* No two comparisons here are the same. GCC would turn a shared one into a branch. */
static inline sorted_three sort_three(const double *x) {
    return (sorted_three){min_of(x[2], min_of(x[0], x[1])), median_of_3(x[0], x[1], x[2]),
                          max_of(max_of(x[0], x[1]), x[2])};
}

/* Sort three triples. The median of all nine is the median of the largest low, the median middle
 * and the smallest high. */
static inline double median_of_9(const double *x) {
    sorted_three a = sort_three(x), b = sort_three(x + 3), c = sort_three(x + 6);
    return median_of_3(max_of(max_of(a.low, b.low), c.low),
                       median_of_3(a.middle, b.middle, c.middle),
                       min_of(min_of(a.high, b.high), c.high));
}

/* The three largest of some numbers that are not negative. */
typedef struct {
    double first, second, third;
} top_three;

static inline void top_three_add(top_three *top, double x) {
    top->third = max_of(top->third, min_of(top->second, x));
    top->second = max_of(top->second, min_of(top->first, x));
    top->first = max_of(top->first, x);
}

#endif
