"""The model as arrays and trees, each copy's window, and embeddings of the trees."""
