/* SigMF 1.x recordings: the metadata that a receiver needs, and the names of the two files. */
#include "pcap/sigmf.h"

#include "pcap/limits.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

static int parse_version(const json_t *global, struct error *error)
{
    const json_t *version = NULL;
    if (json_get_typed(global, "core:version", JSON_OPTIONAL, JSON_STRING, &version, error) < 0)
        return -1;
    const char *text = version ? json_string_value(version) : "1";
    if (strtol(text + (*text == 'v'), NULL, 10) > 1)
        return error_set(error, "core:version: is %.20s, and only SigMF 1 is known", text);
    return 0;
}

static int parse_dataset(const json_t *global, struct sigmf *sigmf, struct error *error)
{
    const json_t *dataset = NULL;
    bool metadata_only = false;
    if (json_get_typed(global, "core:dataset", JSON_OPTIONAL, JSON_STRING, &dataset, error) < 0 ||
        json_get_boolean(global, "core:metadata_only", JSON_OPTIONAL, &metadata_only, error) < 0)
        return -1;
    if (metadata_only && !dataset)
        return error_set(error, "core:metadata_only: the recording has no samples");
    const char *name = dataset ? json_string_value(dataset) : "";
    if (strchr(name, '/') || strlen(name) >= sizeof sigmf->dataset)
        return error_set(error, "core:dataset: must name a file beside the metadata");
    snprintf(sigmf->dataset, sizeof sigmf->dataset, "%s", name);
    return 0;
}

static int parse_global(const json_t *global, struct sigmf *sigmf, struct error *error)
{
    const json_t *type;
    long channels = 1, trailing = 0;
    if (parse_version(global, error) < 0 || parse_dataset(global, sigmf, error) < 0 ||
        json_get_typed(global, "core:datatype", JSON_REQUIRED, JSON_STRING, &type, error) < 0 ||
        json_get_integer(global, "core:num_channels", JSON_OPTIONAL, 1, LIMIT_RECORDING_CHANNELS,
                         &channels, error) < 0 ||
        json_get_integer(global, "core:trailing_bytes", JSON_OPTIONAL, 0, INT32_MAX, &trailing,
                         error) < 0 ||
        json_get_number(global, "core:sample_rate", JSON_OPTIONAL, 0, 1e15, &sigmf->sample_rate,
                        error) < 0)
        return -1;
    sigmf->channels = (unsigned)channels;
    sigmf->trailing_bytes = (uint64_t)trailing;
    if (sample_type_parse(json_string_value(type), &sigmf->type, error) < 0)
        return error_prefix(error, "core:datatype");
    return 0;
}

/* RFC 3339. SigMF allows only UTC, but some writers give an offset or no zone. */
static int parse_time(const char *text, uint64_t *time_ns, struct error *error)
{
    struct tm parts = {0}, zone = {0};
    const char *rest = strptime(text, "%Y-%m-%dT%H:%M:%S", &parts);
    uint64_t fraction = 0, weight = 100000000;
    if (rest && *rest == '.')
        for (rest++; *rest >= '0' && *rest <= '9'; rest++, weight /= 10)
            fraction += weight * (uint64_t)(*rest - '0');
    if (rest && *rest)
        rest = strptime(rest, "%z", &zone);
    time_t seconds = timegm(&parts) - zone.tm_gmtoff;
    if (!rest || *rest || seconds < 0 || seconds > UINT32_MAX)
        return error_set(error,
                         "core:datetime: \"%.40s\" is not a time from 1970 to 2105, such as "
                         "2024-05-01T12:00:00.25Z",
                         text);
    *time_ns = (uint64_t)seconds * 1000000000 + fraction;
    return 0;
}

static int parse_capture(const json_t *capture, bool first, struct sigmf *sigmf,
                         struct error *error)
{
    const json_t *time = NULL;
    long header = 0, start = 0;
    if (!json_is_object(capture))
        return error_set(error, "is not an object");
    if (json_get_integer(capture, "core:header_bytes", JSON_OPTIONAL, 0, INT32_MAX, &header,
                         error) < 0)
        return -1;
    if (!first)
        return header ? error_set(error, "core:header_bytes: is handled only in the first capture")
                      : 0;
    sigmf->header_bytes = (uint64_t)header;
    if (json_get_integer(capture, "core:sample_start", JSON_OPTIONAL, 0, 1L << 52, &start, error) <
            0 ||
        json_get_number(capture, "core:frequency", JSON_OPTIONAL, -1e15, 1e15, &sigmf->frequency_hz,
                        error) < 0 ||
        json_get_typed(capture, "core:datetime", JSON_OPTIONAL, JSON_STRING, &time, error) < 0 ||
        (time && parse_time(json_string_value(time), &sigmf->start_ns, error) < 0))
        return -1;
    /* The time is that of the capture's first sample, which need not be the file's. */
    double lead_ns = sigmf->sample_rate > 0 ? 1e9 * (double)start / sigmf->sample_rate : 0;
    if (lead_ns < (double)sigmf->start_ns)
        sigmf->start_ns -= (uint64_t)lead_ns;
    return 0;
}

int sigmf_parse(const json_t *json, struct sigmf *sigmf, struct error *error)
{
    const json_t *global, *captures = NULL;
    *sigmf = (struct sigmf){0};
    if (json_get_typed(json, "global", JSON_REQUIRED, JSON_OBJECT, &global, error) < 0)
        return error_prefix(error, "is JSON, but not SigMF metadata");
    if (parse_global(global, sigmf, error) < 0)
        return error_prefix(error, "global");
    if (json_get_typed(json, "captures", JSON_OPTIONAL, JSON_ARRAY, &captures, error) < 0)
        return -1;
    for (size_t index = 0; index < json_array_size(captures); index++)
        if (parse_capture(json_array_get(captures, index), index == 0, sigmf, error) < 0)
            return error_prefix(error, "captures[%zu]", index);
    return 0;
}

json_t *sigmf_describe(unsigned channels, double sample_rate, const char *description)
{
    return json_pack("{s{ss sf si ss ss ss} s[{si}] s[]}", "global", "core:datatype",
                     __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? "cf32_be" : "cf32_le",
                     "core:sample_rate", sample_rate, "core:num_channels", channels, "core:version",
                     "1.0.0", "core:recorder", "lord " LORD_VERSION, "core:description",
                     description, "captures", "core:sample_start", 0, "annotations");
}

static size_t folder_length(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? (size_t)(slash + 1 - path) : 0;
}

static size_t stem_length(const char *path)
{
    const char *dot = strrchr(path + folder_length(path), '.');
    return dot ? (size_t)(dot - path) : strlen(path);
}

bool sigmf_has_extension(const char *path, const char *extension)
{
    return strcasecmp(path + stem_length(path), extension) == 0;
}

static int join(const char *start, size_t length, const char *end, char path[PATH_MAX],
                struct error *error)
{
    if (length + strlen(end) >= PATH_MAX)
        return error_set(error, "%.80s...: the path is too long", start);
    snprintf(path, PATH_MAX, "%.*s%s", (int)length, start, end);
    return 0;
}

int sigmf_sibling(const char *path, const char *extension, char sibling[PATH_MAX],
                  struct error *error)
{
    return join(path, stem_length(path), extension, sibling, error);
}

int sigmf_data_path(const char *meta_path, const struct sigmf *sigmf, char path[PATH_MAX],
                    struct error *error)
{
    if (*sigmf->dataset)
        return join(meta_path, folder_length(meta_path), sigmf->dataset, path, error);
    return sigmf_sibling(meta_path, SIGMF_DATA, path, error);
}
