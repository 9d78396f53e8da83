"""Make one of the Dask operator's requests with its own code: `desired`, or `retire`.

Only its look-up of the service is replaced, which needs an API server.
"""

import asyncio
import json
import logging
import sys

from dask_kubernetes.operator.controller import controller

request, service = sys.argv[1], json.loads(sys.argv[2])
name, namespace = service["metadata"]["name"], service["metadata"]["namespace"]


async def address(service_name, namespace, port_name="tcp-comm", **_):
    [port] = [port["port"] for port in service["spec"]["ports"] if port["name"] == port_name]
    return f"tcp://{service_name}.{namespace}:{port}"


controller.get_scheduler_address = address
if request == "desired":
    asking = controller.get_desired_workers(name, namespace)
else:
    asking = controller.retire_workers(1, name, "default", namespace, logging.getLogger())
print(json.dumps(asyncio.run(asking)))
