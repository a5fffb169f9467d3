# A shop that sells things once. The files of this folder are read as one catalog.
version: 1
name: roastery
provider: stripe

# The warehouse system writes these to every product.
ignore: [metadata.stock_*]
