wifi_sources = files(
  'aggregate.c',
  'chain.c',
  'coding.c',
  'decoder.c',
  'ldpc_field.c',
  'mapper.c',
  'signal_field.c',
  'tones.c',
)
wifi_dependencies = [fec, job_dep, zlib]

wifi = declare_dependency(
  link_with: static_library('wifi', wifi_sources, dependencies: wifi_dependencies),
  dependencies: wifi_dependencies,
)
front_end_dependencies += wifi
