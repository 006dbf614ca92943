# As system headers, so that our warnings and lint leave DPDK's alone.
dpdk = dependency('libdpdk', version: '>=22.11', include_type: 'system')

ring_dep = declare_dependency(
  link_with: static_library(
    'ring',
    files('histogram.c', 'queues.c'),
    include_directories: includes,
    dependencies: [dpdk, libm],
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: includes,
  dependencies: [dpdk, libm],
)
