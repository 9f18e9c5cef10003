/* Short windows of numbers, none of them NaN, and their order statistics without branches. */
#ifndef FPOP_ORDER_STATISTICS_H
#define FPOP_ORDER_STATISTICS_H

/* Make `value` the first of `count`, and drop the last. Unrolled, this beats a call of memmove. */
static inline void push_front(double *window, int count, double value) {
    for (int k = 0; k < count; k++) {
        double older = window[k];
        window[k] = value;
        value = older;
    }
}

/* Unlike fmin and fmax, each is one instruction. */
static inline double lesser(double a, double b) {
    return a < b ? a : b;
}

static inline double greater(double a, double b) {
    return a > b ? a : b;
}

/* Gives `low` for NaN. */
static inline double clamp(double x, double low, double high) {
    return lesser(greater(x, low), high);
}

static inline double median_of_3(double a, double b, double c) {
    return clamp(c, lesser(a, b), greater(a, b));
}

/* Of three triples: the median of the largest low, the middle middle and the smallest high. */
static inline double median_of_9(const double *x) {
    double low[3], middle[3], high[3];
    for (int k = 0; k < 3; k++, x += 3) {
        low[k] = lesser(lesser(x[0], x[1]), x[2]);
        middle[k] = median_of_3(x[0], x[1], x[2]);
        high[k] = greater(greater(x[0], x[1]), x[2]);
    }
    return median_of_3(greater(greater(low[0], low[1]), low[2]),
                       median_of_3(middle[0], middle[1], middle[2]),
                       lesser(lesser(high[0], high[1]), high[2]));
}

/* The three largest of some numbers that are not negative. */
typedef struct {
    double first, second, third;
} podium;

static inline void podium_add(podium *top, double x) {
    top->third = greater(top->third, lesser(top->second, x));
    top->second = greater(top->second, lesser(top->first, x));
    top->first = greater(top->first, x);
}

#endif
