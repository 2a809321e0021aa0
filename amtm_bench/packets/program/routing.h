// Source routing: data follows the path that its broker chose, and acknowledgements retrace it.
#pragma once

#include "links.h"

#include <ns3/ipv4-route.h>
#include <ns3/ipv4-routing-protocol.h>

#include <span>
#include <tuple>

inline std::span<const uint32_t> LinksOf(uint32_t source) {
    uint32_t path = network.itineraries[source].path;
    auto hops = network.hopLink.begin();
    return {hops + network.pathStart[path], hops + network.pathStart[path + 1]};
}

// Releases of ns-3 differ in whether RouteInput takes its callbacks by value, so their types are read off it.
template <class... Parameters> std::tuple<Parameters...> ParametersOf(bool (Ipv4RoutingProtocol::*)(Parameters...));
template <int N> using Input = std::tuple_element_t<N, decltype(ParametersOf(&Ipv4RoutingProtocol::RouteInput))>;

class SourceRouting : public Ipv4RoutingProtocol {
  public:
    explicit SourceRouting(Ptr<Node> node) : node(node), ip(node->GetObject<Ipv4>()) {}

    Ptr<Ipv4Route> RouteOutput(Ptr<Packet>, const Ipv4Header& header, Ptr<NetDevice>,
                               Socket::SocketErrno& error) override {
        error = Socket::ERROR_NOTERROR;
        return NextHop(header);
    }

    bool RouteInput(Ptr<const Packet> packet, const Ipv4Header& header, Ptr<const NetDevice> device,
                    Input<3> forward, Input<4>, Input<5> deliver, Input<6>) override {
        if (Ptr<Ipv4Route> route = NextHop(header)) {
            Ipv4Header renewed = header;
            renewed.SetTtl(UINT8_MAX); // a path has no loops, and may be of any length
            forward(route, packet, renewed);
            return true;
        }
        if (IsOutbound(header) && packet->GetSize() + header.GetSerializedSize() > LONGEST_HEADERS)
            network.itineraries[SourceAt(header.GetDestination())].travelling--;
        deliver(packet, header, ip->GetInterfaceForDevice(device));
        return true;
    }

    void NotifyInterfaceUp(uint32_t) override {}
    void NotifyInterfaceDown(uint32_t) override {}
    void NotifyAddAddress(uint32_t, Ipv4InterfaceAddress) override {}
    void NotifyRemoveAddress(uint32_t, Ipv4InterfaceAddress) override {}
    void SetIpv4(Ptr<Ipv4>) override {}
    void PrintRoutingTable(Ptr<OutputStreamWrapper>, Time::Unit) const override {}

  private:
    static bool IsOutbound(const Ipv4Header& header) { return header.GetDestination().Get() < FIRST_NODE_ADDRESS; }

    // Null at the end of the way.
    Ptr<Ipv4Route> NextHop(const Ipv4Header& header) const {
        bool outbound = IsOutbound(header);
        for (uint32_t index : LinksOf(SourceAt(outbound ? header.GetDestination() : header.GetSource()))) {
            const Link& link = links[index];
            if ((outbound ? link.from : link.to) != node) continue;
            auto route = Create<Ipv4Route>();
            route->SetSource(NodeAddress(node));
            route->SetDestination(header.GetDestination());
            route->SetGateway(NodeAddress(outbound ? link.to : link.from));
            route->SetOutputDevice(outbound ? link.out : link.back);
            return route;
        }
        return nullptr;
    }

    const Ptr<Node> node;
    const Ptr<Ipv4> ip;
};
