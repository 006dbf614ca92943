link_sources = files(
  'fading.c',
  'random.c',
  'tgn.c',
)
link_dependencies = [lord_static, threads]

link_dep = declare_dependency(
  link_with: static_library('link', link_sources, dependencies: link_dependencies),
  dependencies: link_dependencies,
)
