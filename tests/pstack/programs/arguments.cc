#include <string>
#include <string_view>
#include <unistd.h>

struct Base {
    int id;
};

struct Job : Base {
    static int count;
    enum class State : unsigned char { idle, busy = 200 } state;

    template <typename... Items> int wait(int, Items... items)
    {
        return (int)write(STDOUT_FILENO, "ready\n", 6) + pause() + (items + ...);
    }
};

int serve(const std::string &query, std::string_view part, Job job, int größe)
{
    return job.wait(1, 2, 3) + (int)query.size() + (int)part.size() + größe;
}

int main()
{
    const std::string query("select\0everything from everywhere", 33);

    return serve(query, std::string_view(query).substr(1, 3), Job{{7}, Job::State::busy}, 4);
}
