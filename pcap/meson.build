io_sources = files(
  'capture.c',
  'claims.c',
  'descriptor_capture.c',
  'error.c',
  'input.c',
  'interrupt.c',
  'json_file.c',
  'mac_nr.c',
  'npy.c',
  'oran.c',
  'oran_writer.c',
  'output.c',
  'radiotap.c',
  'samples.c',
  'sigmf.c',
  'transfer.c',
)
# Built for each ISA, with the NR receiver's kernels.
oran_kernel_sources = files('oran_unpack.c')
io_dependencies = [dependency('liburing'), dependency('libpcap'), jansson, zlib, threads, libm]

io_dep = declare_dependency(
  link_with: static_library(
    'io',
    io_sources,
    include_directories: includes,
    # Else our limits.h and error.h would hide the system's.
    implicit_include_directories: false,
    dependencies: io_dependencies,
  ),
  include_directories: includes,
  dependencies: io_dependencies,
)
