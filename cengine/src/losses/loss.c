/* The functions of loss.h that no inner loop calls. */
#include "losses/loss.h"

interval loss_means(const loss_function *loss, interval parameters) {
    return BY_FAMILY(loss, means(loss, parameters));
}

loss_line loss_line_at(const loss_function *loss, double mean) {
    return BY_NON_GAUSSIAN_FAMILY(loss, line(loss, mean));
}

double loss_minimum(const loss_function *loss, double statistic) {
    if (loss_is_gaussian(loss) || statistic < loss_domain(loss).low)
        return 0;
    loss_line line = loss_line_at(loss, statistic);
    return line.fixed + line.per_unit * statistic;
}
