wifi_sources = files(
  'aggregate.c',
  'chain.c',
  'coding.c',
  'decoder.c',
  'estimate.c',
  'front_end.c',
  'header.c',
  'ldpc_field.c',
  'mapper.c',
  'receiver.c',
  'recording.c',
  'search.c',
  'signal_field.c',
  'synchronise.c',
  'tones.c',
  'track.c',
  'transmitter.c',
  'window.c',
)
wifi_dependencies = [fec, job_dep, zlib, dependency('kissfft-float', include_type: 'system')]

wifi = declare_dependency(
  link_with: static_library('wifi', wifi_sources, dependencies: wifi_dependencies),
  dependencies: wifi_dependencies,
)
front_end_dependencies += wifi
