def attempts(task):
    return ()
