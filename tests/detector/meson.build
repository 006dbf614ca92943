suites += {'constellation': [files('test_constellation.c'), [lord_static]]}
