"""Read and write the files that people have. Nothing here knows what a study is."""
