/* Writes what became of each grant: lines of JSON, and a MAC capture. */
#ifndef PIPELINE_NR_REPORT_H
#define PIPELINE_NR_REPORT_H

#include "pipeline/nr/decoder.h"

struct nr_report {
    const struct nr_cell *cell;
    struct output *results;     /* May be NULL. */
    struct capture_writer *mac; /* May be NULL. */
    uint64_t blocks, passed;
    uint64_t without_pilots, with_margin; /* Of the blocks that failed. */
};

/* The job's context is the time of its slot, a uint64_t in nanoseconds. */
int nr_report_job(struct nr_report *report, const struct job *job, struct error *error);

/* If no block passed and their SINR points to the cell file, returns what to check; else NULL. */
const char *nr_report_doubt(const struct nr_report *report);

#endif
