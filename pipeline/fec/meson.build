fec_sources = files(
  'convolutional.c',
  'ldpc_code.c',
  'ldpc_decoder.c',
  'nr_crc.c',
  'nr_ldpc.c',
  'sova.c',
  'sum_product.c',
  'viterbi.c',
  'wifi_ldpc.c',
)
fec_kernel_sources = files(
  'ldpc_kernel.c',
  'viterbi_kernel.c',
)

fec_kernels = []
foreach isa, flags : isa_flags
  fec_kernels += static_library('fec_' + isa, fec_kernel_sources, c_args: flags,
                                include_directories: includes)
endforeach

fec = declare_dependency(
  link_with: static_library('fec', fec_sources, link_with: fec_kernels, dependencies: lord_static),
  dependencies: lord_static,
)
