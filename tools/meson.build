command_sources = files(
  'arrays.c',
  'command.c',
  'detect.c',
  'gen.c',
  'host.c',
  'inspect.c',
  'links.c',
  'main.c',
  'nr_options.c',
  'pack.c',
  'progress.c',
  'replay.c',
  'run.c',
  'sim.c',
  'summary.c',
  'wifi_options.c',
)
command_dependencies = [pipeline_dep]

subdir('link')
subdir('plots')
subdir('bench')

lord_command = executable('lord', command_sources, dependencies: command_dependencies, install: true)
subdir('manual')
install_data('wireshark/lord.lua')
