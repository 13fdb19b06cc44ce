"""Networks of namespaces with xpimd routers in them, for the demo and the namespace tests."""
