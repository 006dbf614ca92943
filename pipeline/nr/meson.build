nr_sources = files(
  'assembler.c',
  'cell.c',
  'cell_file.c',
  'covariance.c',
  'decoder.c',
  'dmrs.c',
  'estimator.c',
  'front_end.c',
  'fronthaul.c',
  'gold.c',
  'mcs.c',
  'rate_matching.c',
  'receiver.c',
  'report.c',
  'smoother.c',
  'survey.c',
  'tracking.c',
  'transmitter.c',
  'transport.c',
  'transport_decoder.c',
)
nr_dependencies = [fec, job_dep]

nr_kernels = []
foreach isa, flags : isa_flags
  nr_kernels += static_library('nr_' + isa, 'kernels.c', oran_kernel_sources,
                               c_args: flags + '-ffp-contract=fast', include_directories: includes)
endforeach

nr = declare_dependency(
  link_with: static_library('nr', nr_sources, link_with: nr_kernels, dependencies: nr_dependencies),
  dependencies: nr_dependencies,
)
front_end_dependencies += nr
