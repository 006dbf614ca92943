command_sources = files(
  'command.c',
  'gen.c',
  'links.c',
  'main.c',
  'progress.c',
  'sim.c',
  'wifi_options.c',
)
command_dependencies = [job_dep]

subdir('link')
subdir('bench')

lord_command = executable('lord', command_sources, dependencies: command_dependencies, install: true)
