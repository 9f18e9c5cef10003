/* Searches in long double that share nothing with the engine.
 *
 * Costs are divergences: they leave out each observation's own lowest loss, which no segmentation
 * changes, so they are sums of terms that are never negative. */
#ifndef ORACLE_H
#define ORACLE_H

#include "check.h"

#define MAX_LENGTH 300

/* Gaps are left out. For `variance` the value is the squared deviation. */
typedef struct {
    int64_t index;
    long double value[3], weight;
} observation;

typedef struct {
    const fpop_model *model;
    observation series[MAX_LENGTH];
    int count;
    fpop_segment segments[MAX_LENGTH];
    double parameters[3 * MAX_LENGTH];
    size_t segment_count;
} answer;

/* What a segment's cost follows from. Start with zeros. */
typedef struct {
    long double weight, mean[3], scatter;
    long double x, origin[2], triangle[2][3], unexplained; /* for `linear` */
} segment_sums;

void extend(const fpop_model *model, segment_sums *own, const observation *next);
long double cost_of(const fpop_model *model, const segment_sums *own);

/* What an answer really costs, and the least that a search could find. */
typedef struct {
    long double own, least;
} cost_comparison;

long double lowest_loss(const fpop_model *model, long double value);
long double divergence(const fpop_model *model, size_t channel, long double value,
                       long double mean);
/* Between a segment's mean and its parameter. */
long double mean_of(const fpop_model *model, long double parameter);
long double parameter_of(const fpop_model *model, long double mean);

cost_comparison search_partitions(const answer *given);
cost_comparison search_graph(const answer *given);
cost_comparison search_drift(const answer *given);

#endif
