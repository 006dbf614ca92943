liblord = both_libraries(
  'lord',
  files('constellation.c', 'cpu.c'),
  include_directories: includes,
  dependencies: libm,
  gnu_symbol_visibility: 'hidden',
  version: meson.project_version(),
  install: true,
)

# The command and the tests link it statically, so that they run from anywhere.
lord_static = declare_dependency(
  link_with: liblord.get_static_lib(),
  include_directories: includes,
  dependencies: libm,
)
lord_dep = declare_dependency(
  link_with: liblord,
  include_directories: include_directories('../include'),
)
meson.override_dependency('lord', lord_dep)

install_headers('../include/lord/detector.h', subdir: 'lord')
pkgconfig.generate(liblord, name: 'lord', description: 'Soft-output MIMO detector')
