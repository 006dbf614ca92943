command_sources += files(
  'bench.c',
  'carrier.c',
  'detector.c',
  'timing.c',
)
command_dependencies += link_dep
