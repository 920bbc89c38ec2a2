"""Real Nodes on one machine, for the promises that only running containers can show.

cluster    the control plane, DNS, the Nodes and the chart, put together
network    a router for each site, links that count their bytes, and cutting a site off
node       a kubelet, containerd and kube-proxy, which node.sh keeps apart from the machine
images     the images, built with no registry and unpacked once for all Nodes
video      what the viewers of the live video example receive
"""
