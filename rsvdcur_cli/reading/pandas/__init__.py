"""What pandas stores in HDF5 and in Parquet, decoded without pandas and without unpickling."""
