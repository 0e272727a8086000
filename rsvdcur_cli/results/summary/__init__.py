"""The summary of a result, made from its report alone, so that any stored result has one."""
