subdir('fec')
