if meson.can_run_host_binaries()
  custom_target(
    'manual',
    output: 'lord.1',
    command: [find_program('python3'), files('write_manual.py'), lord_command, meson.project_version()],
    capture: true,
    install: true,
    install_dir: get_option('mandir') / 'man1',
  )
endif
