"""From a file as people save it to a table whose columns have known roles. Private."""
