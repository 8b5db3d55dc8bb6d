"""The compiled inner loops: free functions over flat arrays that allocate nothing and release the GIL."""
