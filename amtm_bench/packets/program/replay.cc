// Plays a network on ns-3, one second for each request on standard input, until that closes.
// It knows nothing of prices. process.py describes the tables that go to and fro.
// Its arguments are the process that it must not outlive, and the file descriptor for its replies.
#include "sources.h"

#include <ns3/internet-stack-helper.h>
#include <ns3/object-factory.h>

#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>

using Table = std::vector<double>;

static pid_t parent;
static std::FILE* replies; // not standard output, where an ns-3 that its user has edited may print

// One period can take hours, and only then would the closed input be noticed.
static void WatchParent(int = 0) {
    if (getppid() != parent) std::_Exit(1);
    alarm(1);
}

// A table travels as its length and then its numbers, all doubles.
static Table Read() {
    double size;
    if (std::fread(&size, sizeof size, 1, stdin) != 1) std::_Exit(0);
    Table table(size);
    if (std::fread(table.data(), sizeof size, table.size(), stdin) != table.size()) std::_Exit(1);
    return table;
}

static void Write(const Table& table) {
    double size = table.size();
    std::fwrite(&size, sizeof size, 1, replies);
    std::fwrite(table.data(), sizeof size, table.size(), replies);
}

static void Build() {
    Table settings = Read();
    hosts.kind = Kind(settings[0]);
    hosts.random.seed(settings[1]);
    ConfigureTcp();
    InternetStackHelper stack;
    stack.SetIpv6StackInstall(false);
    for (int i = 0; i < settings[2]; i++) {
        auto node = CreateObject<Node>();
        stack.Install(node);
        node->GetObject<Ipv4>()->SetRoutingProtocol(CreateObject<SourceRouting>(node));
        Listen(node);
        network.nodes.push_back(node);
    }
    Table table = Read();
    for (auto row = table.begin(); row != table.end(); row += 5)
        links.emplace_back(links.size(), network.nodes[row[0]], network.nodes[row[1]], row[2], row[3], row[4]);
    for (double hop : Read()) network.pathStart.push_back(hop);
    for (double link : Read()) network.hopLink.push_back(link);
    for (auto& queues : network.queues) queues.resize(network.hopLink.size());
}

static void ChangeSource(uint32_t id, uint32_t lane, double moreRate, int moreFlows) {
    if (id >= network.itineraries.size()) network.itineraries.resize(id + 1);
    network.itineraries[id].path = lane / 2;
    network.itineraries[id].priority = lane % 2;
    sources.try_emplace(id, id).first->second.Change(moreRate, moreFlows);
}

static void PlayPeriod() {
    Table table = Read();
    for (auto row = table.begin(); row != table.end(); row += 3)
        Simulator::Schedule(Seconds(row[0]), &Link::SetShare, &links[row[1]], row[2]);
    table = Read();
    for (auto row = table.begin(); row != table.end(); row += 5)
        Simulator::Schedule(Seconds(row[0]), &ChangeSource, uint32_t(row[1]), uint32_t(row[2]), row[3], int(row[4]));
    Simulator::Stop(Seconds(1));
    Simulator::Run();
}

static void ReportQueues() {
    Table table;
    for (auto& queues : network.queues)
        for (VirtualQueue& queue : queues) {
            table.insert(table.end(), {queue.arrived, queue.departed, queue.dropped, queue.backlog});
            queue = {.backlog = queue.backlog};
        }
    Write(table);
}

static void ReportLinks() {
    Table table;
    for (int priority : {HIGH, LOW})
        for (Link& link : links) {
            link.Integrate();
            Band& band = *link.bands[priority];
            table.insert(table.end(), {band.delay, band.Wait()});
            band.delay = band.waited = band.served = 0;
        }
    Write(table);
}

static void ReportSources() {
    Table table;
    for (auto& [id, source] : sources)
        if (hosts.kind == TCP)
            table.insert(table.end(), {double(id), std::exchange(source.metered, 0), source.TakeProgress()});
    std::erase_if(sources, [](const auto& entry) { return entry.second.IsFinished(); });
    Write(table);
    Write({std::exchange(hosts.received, 0)});
}

int main(int count, char** arguments) {
    if (count != 3) return 2;
    parent = std::atoi(arguments[1]);
    replies = fdopen(std::atoi(arguments[2]), "w");
    std::signal(SIGINT, SIG_IGN); // Ctrl-C is for the parent to handle
    std::signal(SIGALRM, WatchParent);
    WatchParent();
    Simulator::SetScheduler(ObjectFactory("ns3::PriorityQueueScheduler"));
    Build();
    while (true) {
        PlayPeriod();
        ReportQueues();
        ReportLinks();
        ReportSources();
        std::fflush(replies);
    }
}
