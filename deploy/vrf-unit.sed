# Makes of each unit the template whose instance is a VRF's name, so that both have one sandbox.
s|^Description=.*|& (VRF %i)|
s|xpimd-forwarding\.service|xpimd-forwarding@%i.service|
s|^ExecStart=.*|& --vrf %i|
s|^\(ExecReload=.*\) reload$|\1 --vrf %i reload|
s|^ExecStop=.* exec \(.*\)'$|ExecStop=-\1 --vrf %i|
