wifi_sources = files(
  'chain.c',
  'coding.c',
  'ldpc_field.c',
  'mapper.c',
)
wifi_dependencies = [fec, zlib]

wifi = declare_dependency(
  link_with: static_library('wifi', wifi_sources, dependencies: wifi_dependencies),
  dependencies: wifi_dependencies,
)
