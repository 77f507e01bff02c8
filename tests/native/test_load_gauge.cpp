// When updates give way to whole queries, under a simulated clock.
#include "check.hpp"
#include "live/schedule/time_shares.hpp"
#include "live/updates/load_gauge.hpp"

using namespace swingd;

namespace {

constexpr double kGapS = 0.05;        // between batches
constexpr double kEstimateS = 0.025;  // of each: half of the one core

struct Traffic {
    // Gives the number of batches that were updated, in `took_s` each.
    int play(int batches, double took_s) {
        int updated = 0;
        for (int batch = 0; batch < batches; ++batch) {
            now_s += kGapS;
            gauge.add({kEstimateS, 0, 0, share}, now_s);
            if (!gauge.is_overloaded(now_s)) {
                gauge.note_time(took_s);
                ++updated;
            }
        }
        return updated;
    }

    LoadGauge gauge{1};
    double share = 1;
    double now_s = 1000;
};

}  // namespace

TEST(single_threaded_updates_that_keep_up_go_on) {
    Traffic traffic;
    CHECK(traffic.play(10'000, 0.9 * kGapS) == 10'000);
}

TEST(single_threaded_updates_far_slower_than_their_estimate_are_soon_given_up) {
    Traffic traffic;
    CHECK(traffic.play(1000, 20 * kEstimateS) <= 4);
}

TEST(single_threaded_one_slow_batch_is_no_overload) {
    Traffic traffic;
    CHECK(traffic.play(1, 0.5) + traffic.play(100, kEstimateS) == 101);
}

TEST(single_threaded_updates_are_tried_again_after_a_slow_spell) {
    Traffic traffic;
    traffic.play(100, 20 * kEstimateS);
    traffic.play(10'000, kEstimateS);
    CHECK(traffic.play(100, kEstimateS) == 100);
}

TEST(single_threaded_a_second_of_delay_is_borne_only_where_queries_would_take_longer) {
    for (const double rebuild_s : {1.5, 10.0}) {
        LoadGauge gauge{1};
        gauge.add({1, 0, rebuild_s}, 1000);
        CHECK(gauge.is_overloaded(1000) == (rebuild_s < 2));
    }
}

TEST(single_threaded_a_backlog_is_judged_by_what_updates_really_take) {
    for (const double took_s : {kEstimateS, 1.8 * kEstimateS}) {
        Traffic traffic;
        CHECK(traffic.play(100, took_s) == 100);
        traffic.gauge.add({kEstimateS, 20 * kEstimateS, 0}, traffic.now_s);
        CHECK(traffic.gauge.is_overloaded(traffic.now_s) == (took_s > kEstimateS));
    }
}

TEST(single_threaded_an_item_that_loses_its_last_user_among_other_events_is_traffic) {
    Graph graph;
    const ItemId gone = graph.intern_item("gone");
    const ItemId other = graph.intern_item("other");
    GraphChanges changes;
    changes.edges = {{0, gone, false}};
    changes.users_lost = {{gone, 1}};
    CHECK(!is_like_traffic(graph, changes));
    changes.edges.insert(changes.edges.end(), {{1, other, true}, {2, other, true}});
    CHECK(is_like_traffic(graph, changes));
    changes.toggled = {other};
    CHECK(!is_like_traffic(graph, changes));
}

TEST(single_threaded_updates_that_need_more_than_their_share_are_given_up) {
    Traffic traffic;
    traffic.share = 0.5;
    CHECK(traffic.play(1000, 0.9 * kGapS) < 500);
}

TEST(single_threaded_an_index_may_have_what_the_others_leave_and_at_least_an_even_share) {
    TimeShares shares;
    const size_t costly = shares.join();
    const size_t cheap = shares.join();
    double now_s = 1000;
    for (int batch = 0; batch < 1000; ++batch) {
        now_s += kGapS;
        shares.note(costly, 0.9 * kGapS, now_s);
        shares.note(cheap, 0.05 * kGapS, now_s);
    }
    CHECK(std::abs(shares.share_of(costly, now_s) - 0.95) < 0.01);
    CHECK(shares.share_of(cheap, now_s) == 0.5);
    CHECK(shares.share_of(cheap, now_s + 60) > 0.99);
}
