"""What `Index` gives and takes in a notebook. Nothing here starts Spark, and all of it is held in memory."""
