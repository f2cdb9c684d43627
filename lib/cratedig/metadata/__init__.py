"""Reading the tables and players' libraries that `index --metadata` takes."""
