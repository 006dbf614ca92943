suites += {'ldpc': [files('test_ldpc.c'), [fec]]}
