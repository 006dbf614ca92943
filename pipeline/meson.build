# What front ends and decoders build on. It needs no DPDK.
job_dep = declare_dependency(
  link_with: static_library('job', 'job.c', 'names.c', dependencies: [io_dep, lord_static]),
  dependencies: [io_dep, lord_static],
)

# A folder with a front end adds its dependency here.
front_end_dependencies = []

subdir('fec')
subdir('nr')
subdir('wifi')

pipeline_sources = files(
  'decode.c',
  'descriptor_input.c',
  'eal.c',
  'front_ends.c',
  'lcore.c',
  'lcore_map.c',
  'pipeline.c',
  'port.c',
  'replay.c',
  'report.c',
  'results.c',
  'schedule.c',
  'sink.c',
  'submit.c',
  'trace.c',
)
pipeline_dependencies = [job_dep, stage_static, front_end_dependencies]

pipeline_dep = declare_dependency(
  link_with: static_library('pipeline', pipeline_sources, dependencies: pipeline_dependencies),
  dependencies: pipeline_dependencies,
)
