/* The table of front ends. */
#include "pipeline/front_end.h"

/* One line for each, which its own file defines as NAME_front_end. */
/* clang-format off */
#define FRONT_ENDS(X) \
    X(wifi) \
    X(nr) \
    X(descriptor) \
    /* end */
/* clang-format on */

#define DECLARE(name) extern const struct front_end name##_front_end;
#define ADDRESS(name) &name##_front_end,
FRONT_ENDS(DECLARE)

const struct front_end *front_end_find(const struct front_end_options *options, const uint8_t *head,
                                       size_t size)
{
    static const struct front_end *const front_ends[] = {FRONT_ENDS(ADDRESS) NULL};
    const struct front_end *const *front_end = front_ends;
    while (*front_end && !(*front_end)->claims(options, head, size))
        front_end++;
    return *front_end;
}
