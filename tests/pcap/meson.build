suites += {'files': [files('test_files.c'), [io_dep]]}
