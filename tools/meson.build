command_sources = files(
  'command.c',
  'main.c',
  'progress.c',
)
command_dependencies = [job_dep]

subdir('link')

lord_command = executable('lord', command_sources, dependencies: command_dependencies, install: true)
