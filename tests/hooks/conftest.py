from tests.mantid_plugin.conftest import _empty_workspace_list, no_page  # noqa: F401
