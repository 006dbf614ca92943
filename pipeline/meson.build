# What front ends and decoders build on. It needs no DPDK.
job_dep = declare_dependency(
  link_with: static_library('job', 'job.c', 'names.c', dependencies: [io_dep, lord_static]),
  dependencies: [io_dep, lord_static],
)

# A folder with a front end adds its dependency here.
front_end_dependencies = []

subdir('fec')
subdir('wifi')
