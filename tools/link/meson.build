link_sources = files(
  'fading.c',
  'fading_file.c',
  'golden.c',
  'job_detect.c',
  'nr_capture.c',
  'nr_layout.c',
  'nr_sim.c',
  'nr_source.c',
  'random.c',
  'ranks.c',
  'sim_detectors.c',
  'sim_report.c',
  'simulator.c',
  'soft_cancel.c',
  'statistics.c',
  'tgn.c',
  'wifi_capture.c',
  'wifi_recording.c',
  'wifi_sim.c',
  'wifi_source.c',
)
link_dependencies = [job_dep, nr, threads, wifi]

mpi = dependency('mpi', language: 'c', required: get_option('mpi'), include_type: 'system')

link_dep = declare_dependency(
  link_with: static_library('link', link_sources, dependencies: [link_dependencies, mpi],
                            c_args: mpi.found() ? ['-DHAVE_MPI'] : []),
  dependencies: link_dependencies,
)
command_dependencies += link_dep
