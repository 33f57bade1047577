"""Links the objects of successive frames. It takes label arrays, and knows no preset."""
